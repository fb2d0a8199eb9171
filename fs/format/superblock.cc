#include "fs/format/superblock.h"

#include <algorithm>

#include "base/checksum.h"
#include "fs/format/damage.h"
#include "fs/format/parity.h"

namespace barefs::fs {
namespace {

constexpr std::array kShapeFields{
    &Shape::boards,          &Shape::buses,      &Shape::chips,         &Shape::blocks_per_chip,
    &Shape::pages_per_block, &Shape::page_bytes, &Shape::bits_per_cell, &Shape::pairing_distance,
    &Shape::has_slc_mode};

std::string describe_shape(const Shape& shape) {
  return fmt::format(
      "{} x {} x {} chips of {} blocks of {} pages of {} bytes, {} bits a cell paired at {}, {}",
      shape.boards, shape.buses, shape.chips, shape.blocks_per_chip, shape.pages_per_block,
      shape.page_bytes, shape.bits_per_cell, shape.pairing_distance,
      shape.has_slc_mode != 0 ? "SLC mode" : "no SLC mode");
}

}  // namespace

Result<> check_label(std::string_view label) {
  if (label.size() <= kMaxLabelBytes) return {};
  return fail(EINVAL, "the label has {} bytes, and the limit is {}", label.size(), kMaxLabelBytes);
}

Result<> Provision::check() const {
  if (parity > kMostDataBlocks) {
    return fail(EINVAL, "a block of parity covers 1 to {} blocks of data, not {}", kMostDataBlocks,
                parity);
  }
  if (spare_percent < kLeastSparePercent || spare_percent > kMostSparePercent) {
    return fail(EINVAL, "the spare blocks must be {}% to {}% of the flash, not {}%",
                kLeastSparePercent, kMostSparePercent, spare_percent);
  }
  return {};
}

Shape Shape::of(const Geometry& geometry) {
  return {.boards = geometry.boards,
          .buses = geometry.buses,
          .chips = geometry.chips,
          .blocks_per_chip = geometry.blocks_per_chip,
          .pages_per_block = geometry.pages_per_block,
          .page_bytes = geometry.page_bytes,
          .bits_per_cell = static_cast<uint32_t>(geometry.cell_type),
          .pairing_distance = geometry.cell_type == CellType::mlc ? geometry.pairing_distance : 0,
          .has_slc_mode = geometry.has_slc_mode ? 1U : 0U};
}

void Superblock::provide(Provision chosen) {
  provision = chosen;
  if (chosen.parity > 0) features.read_only |= Features::kParity;
  if (chosen.spare_percent != Provision::kDefaultSparePercent) {
    features.compatible |= Features::kChosenSpare;
  }
}

uint64_t Superblock::hash_of_name(std::string_view name) const {
  return checksum_of(bytes_of(name), volume_id) >> (64 - name_hash_bits);
}

Result<> Superblock::check_usable_on(const Geometry& geometry) const {
  if (version > kFormatVersion) {
    return fail(ENOTSUP, "the volume has format version {}, and this barefs knows only {}; upgrade",
                version, kFormatVersion);
  }
  if (features.unknown_incompatible() != 0) {
    return fail(ENOTSUP, "the volume uses features ({:#x}) that this barefs does not know; upgrade",
                features.unknown_incompatible());
  }
  Shape device = Shape::of(geometry);
  device.boards = std::min(device.boards, shape.boards);
  if (device != shape) {
    return fail(EINVAL, "the volume was made for {}, but the device has {}", describe_shape(shape),
                describe_shape(device));
  }
  return {};
}

void Superblock::encode(Encoder& out) const {
  out.u32(version);
  out.u64(features.compatible);
  out.u64(features.read_only);
  out.u64(features.incompatible);
  out.bytes(uuid);
  out.u64(volume_id);
  out.sized_bytes(bytes_of(label));
  created.encode(out);
  for (const auto field : kShapeFields) out.varint(shape.*field);
  out.u64(usable_bytes);
  out.u8(name_hash_bits);
}

Superblock Superblock::decode(Decoder& in) {
  Superblock super;
  super.version = in.u32();
  if (super.version > kFormatVersion) return super;
  super.features = {in.u64(), in.u64(), in.u64()};
  copy_bytes(in.bytes(super.uuid.size()), super.uuid);
  super.volume_id = in.u64();
  super.label = text_of(in.sized_bytes());
  super.created = Timestamp::decode(in);
  for (const auto field : kShapeFields) super.shape.*field = in.varint32();
  super.usable_bytes = in.u64();
  super.name_hash_bits = in.u8();
  if (super.version == 0 || super.label.size() > kMaxLabelBytes || super.shape.boards == 0 ||
      super.usable_bytes > INT64_MAX / 2 || super.name_hash_bits == 0 ||
      super.name_hash_bits > 64) {
    in.reject();
  }
  return super;
}

void Superblock::encode_later_fields(Encoder& out) const {
  if (provision == Provision()) return;
  out.varint(provision.parity);
  out.varint(provision.spare_percent);
}

// Release 1 drops these fields, and leaves the compatible bit set.
void Superblock::decode_later_fields(Decoder& in) {
  const bool has_parity = (features.read_only & Features::kParity) != 0;
  const bool has_spare = (features.compatible & Features::kChosenSpare) != 0 && !in.at_end();
  if (!has_parity && !has_spare) return;
  provision = {in.varint32(), in.varint32()};
  if (!provision.check() || has_parity != (provision.parity > 0)) in.reject();
}

Bytes Superblock::encode_item() const {
  Superblock copy = *this;
  copy.features.set_split_frames(false);  // That describes an anchor's journal.
  Bytes value;
  Encoder out(value);
  copy.encode(out);
  copy.encode_later_fields(out);
  return value;
}

Result<Superblock> Superblock::decode_item(ByteView value) {
  Decoder in(value);
  Superblock super = decode(in);
  super.decode_later_fields(in);
  return if_decoded(in, std::move(super), "superblock");
}

}  // namespace barefs::fs
