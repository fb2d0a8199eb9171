#include "tests/ftl/fuzz/targets.h"

#include <algorithm>
#include <array>

#include "base/check.h"
#include "base/checksum.h"
#include "base/codec.h"
#include "base/random.h"
#include "device-emu/tiny_profile.h"
#include "ftl/format/records.h"
#include "ftl/mount/header_scan.h"
#include "tests/ftl/rig.h"

namespace barefs::ftl {
namespace {

constexpr size_t kSealedHeaderBytes = 256;
constexpr size_t kMagicOffset = 8;
constexpr size_t kBodyOffset = 12;
constexpr Place kFuzzedPlace{0, Slot{0}};

void reseal(ByteSpan structure, uint64_t seed) {
  Bytes checksum;
  Encoder(checksum).u64(checksum_of(structure.subspan(kMagicOffset), seed));
  copy_bytes(checksum, structure);
}

Bytes sealed(std::string_view magic, ByteView body, size_t size) {
  Bytes bytes(size);
  copy_bytes(bytes_of(magic), ByteSpan(bytes).subspan(kMagicOffset));
  copy_bytes(body.first(std::min(body.size(), size - kBodyOffset)),
             ByteSpan(bytes).subspan(kBodyOffset));
  reseal(bytes, 0);
  return bytes;
}

// An FTL that has cleaned, discarded and lost its power. Its pages are one slot each.
struct Specimen {
  Specimen() {
    Rig rig(store, false);
    rig.format_disk(0.6, true);
    rig.mount();
    Random random(1);
    for (uint64_t version = 1; version < 500; ++version) {
      const auto unit = static_cast<Unit>(random.below(rig.units() - 1));
      rig.write(unit, 2, version);
      if (version % 50 == 0) CHECK(rig.disk->discard(uint64_t{unit} * kUnitBytes, kUnitBytes));
      if (version % 3 == 0) rig.flush();
    }
    key = rig.loop.run(scan_headers(rig.flash))->newest->superblock.key;
    rig.emulator.cut_power();
  }

  emu::MemoryStore store{emu::tiny_profile({.blocks_per_chip = 10})};
  uint64_t key = 0;
};

void alter(emu::MemoryStore& store, uint64_t key, Decoder& input) {
  const Geometry& geometry = store.geometry();
  const BlockId block{input.u8() % geometry.block_count()};
  const uint32_t programmed = store.record(block).programmed;
  const uint32_t index = input.u8() % std::max(1U, programmed);
  const size_t offset = kBodyOffset + input.u8() % (kSealedHeaderBytes - kBodyOffset);
  const uint8_t value = input.u8();
  if (programmed == 0) return;

  std::vector<Bytes> pages(programmed, Bytes(geometry.page_bytes));
  for (uint32_t i = 0; i < programmed; ++i) CHECK(store.read_page(block, i, pages[i]));
  const ByteSpan page = ByteSpan(pages[index]).first(kUnitBytes);
  page[offset] = value;
  if (index == 0) {
    reseal(page.first(kSealedHeaderBytes), number_of(block));
  } else {
    reseal(page, key ^ (number_of(block) * geometry.pages_per_block + index));
  }
  store.trim(block);
  for (uint32_t i = 0; i < programmed; ++i) CHECK(store.write_page(block, i, pages[i]));
}

}  // namespace

void fuzz_header(ByteView input) {
  const Result<BlockHeader> header = decode_header(sealed("BFTL", input, kSealedHeaderBytes), {});
  if (!header) return;
  Bytes again(kUnitBytes);
  encode_header(*header, {}, again);
  CHECK(decode_header(again, {}).value() == *header);
}

void fuzz_journal_record(ByteView input) {
  const auto record = decode_journal_record(sealed("BFTJ", input, kUnitBytes), kFuzzedPlace);
  if (!record) return;
  Bytes again(kUnitBytes);
  encode_journal_record(*record, kFuzzedPlace, again);
  CHECK(decode_journal_record(again, kFuzzedPlace) == record);
}

void fuzz_summary_part(ByteView input) {
  const auto part = decode_summary_part(sealed("BFTS", input, kUnitBytes), kFuzzedPlace, Slot{1});
  if (!part) return;
  Bytes again(kUnitBytes);
  encode_summary_part(*part, kFuzzedPlace, again);
  CHECK(decode_summary_part(again, kFuzzedPlace, Slot{1}) == part);
}

void fuzz_bitmap(ByteView input) {
  const std::optional<Bitmap> bitmap = decode_bitmap(input);
  if (!bitmap) return;
  Bytes again(kUnitBytes);
  encode_bitmap(*bitmap, again);
  CHECK(text_of(input).starts_with(text_of(again)));
}

void fuzz_mount(ByteView input) {
  constexpr size_t kMostInputBytes = 256;
  static const Specimen specimen;
  emu::MemoryStore store = specimen.store;
  Decoder changes(input.first(std::min(input.size(), kMostInputBytes)));
  while (!changes.at_end()) alter(store, specimen.key, changes);

  Rig rig(store, false);
  Result<std::unique_ptr<Disk>> mounted = rig.loop.run(Disk::mount(rig.flash));
  if (!mounted) return;
  Disk& disk = **mounted;
  const Buffer data = Buffer::zeroed(disk.size_bytes());
  const Result<> read = rig.loop.run(disk.read(0, data.span()));
  CHECK(read || read.error().code == EIO);
  const Result<> written = rig.loop.run(disk.write(0, data.view()));
  const Result<> unmounted = rig.loop.run(disk.unmount());
  CHECK((written && unmounted) || disk.stats().read_only);
}

void fuzz_any(ByteView input) {
  constexpr std::array kTargets{fuzz_header, fuzz_journal_record, fuzz_summary_part, fuzz_bitmap,
                                fuzz_mount};
  if (!input.empty()) kTargets.at(input[0] % kTargets.size())(input.subspan(1));
}

}  // namespace barefs::ftl
