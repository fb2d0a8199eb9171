#include "tests/ftl/rig.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "base/random.h"
#include "tests/support/results.h"

namespace barefs::ftl {
namespace {

struct Stamp {
  uint64_t version = 0;
  uint32_t unit = 0;
  uint32_t sparse = 0;
};

}  // namespace

void fill_sector(Unit unit, uint64_t version, ByteSpan sector, bool sparse) {
  std::memset(sector.data(), 0, sector.size());
  if (version == 0) return;
  const Stamp stamp{version, unit, sparse ? 1U : 0U};
  if (!sparse) std::memset(sector.data(), static_cast<uint8_t>(version + unit), sector.size());
  std::memcpy(sector.data(), &stamp, sizeof stamp);
}

std::optional<uint64_t> version_in(Unit unit, ByteView sector) {
  Stamp stamp;
  std::memcpy(&stamp, sector.data(), sizeof stamp);
  std::array<uint8_t, kUnitBytes> expected{};
  fill_sector(unit, stamp.version, expected, stamp.sparse != 0);
  if (text_of(expected) != text_of(sector)) return std::nullopt;
  return stamp.version;
}

emu::PageRule sparse_sector_rule() {
  const auto condense = [](ByteView page) -> std::optional<Bytes> {
    if (page.size() < kUnitBytes) return std::nullopt;
    Bytes stamps;
    for (size_t offset = 0; offset < page.size(); offset += kUnitBytes) {
      const ByteView sector = page.subspan(offset, kUnitBytes);
      if (!all_bytes_are(0, sector.subspan(sizeof(Stamp)))) return std::nullopt;
      stamps.insert(stamps.end(), sector.begin(), sector.begin() + sizeof(Stamp));
    }
    return stamps;
  };
  const auto expand = [](ByteView stamps, ByteSpan page) {
    std::memset(page.data(), 0, page.size());
    for (size_t i = 0; i < stamps.size() / sizeof(Stamp); ++i) {
      copy_bytes(stamps.subspan(i * sizeof(Stamp), sizeof(Stamp)), page.subspan(i * kUnitBytes));
    }
  };
  return {condense, expand};
}

Rig::Rig(emu::Store& store, bool timed)
    : emulator(loop, store, {.timed = timed}),
      flash(loop, emulator.device(), !emulator.device().geometry().reports_failures) {}

void Rig::format_disk(double share, bool slc_buffer) {
  const uint32_t bad_blocks = must(loop.run(probe(flash))).bad_blocks;
  const uint32_t most = must(most_units(flash.geometry(), bad_blocks, slc_buffer));
  const FormatSettings settings{static_cast<uint32_t>(most * share), slc_buffer};
  must(loop.run(format(flash, settings, Random(emulator.changes()).next())));
}

void Rig::mount(const MountSettings& settings) {
  disk.reset();
  disk = must(loop.run(Disk::mount(flash, settings)));
}

void Rig::write(Unit first, uint32_t count, uint64_t version) {
  const Buffer data = Buffer::uninitialized(size_t{count} * kUnitBytes);
  for (uint32_t i = 0; i < count; ++i) {
    fill_sector(first + i, version, data.span().subspan(size_t{i} * kUnitBytes, kUnitBytes), true);
  }
  must(loop.run(disk->write(uint64_t{first} * kUnitBytes, data.view())));
}

void Rig::flush() { must(loop.run(disk->flush())); }

void Rig::unmount() {
  must(loop.run(disk->unmount()));
  disk.reset();
}

std::optional<uint64_t> Rig::version_of(Unit unit) {
  std::array<uint8_t, kUnitBytes> sector{};
  if (!loop.run(disk->read(uint64_t{unit} * kUnitBytes, sector))) return std::nullopt;
  const std::optional<uint64_t> version = version_in(unit, sector);
  CHECK(version.has_value());
  return version;
}

uint32_t Rig::units() const { return static_cast<uint32_t>(disk->size_bytes() / kUnitBytes); }

}  // namespace barefs::ftl
