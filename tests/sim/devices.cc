#include "tests/sim/devices.h"

#include <array>

namespace barefs::sim {
namespace {

constexpr emu::TinyShape small_pages(CellType cell_type, uint32_t pairing_distance = 1) {
  return {.cell_type = cell_type,
          .pairing_distance = pairing_distance,
          .page_bytes = 2048,
          .blocks_per_chip = 13};
}

constexpr std::array kDevices{
    Device{"slc",
           {.cell_type = CellType::slc,
            .page_bytes = 2048,
            .pages_per_block = 16,
            .blocks_per_chip = 60,
            .buses = 1,
            .chips = 1}},
    Device{"mlc1", small_pages(CellType::mlc, 1)},
    Device{"mlc3", small_pages(CellType::mlc, 3)},
    Device{"mlc6", small_pages(CellType::mlc, 6)},
    Device{"tlc", small_pages(CellType::tlc)},
    Device{"large_pages", {.page_bytes = 8192, .pages_per_block = 8, .blocks_per_chip = 13}},
    // So many blocks and chips that the journal and the index each have several lanes.
    Device{"wide", {.page_bytes = 2048, .pages_per_block = 16, .blocks_per_chip = 128, .buses = 4}},
    Device{.name = "no_slc_mode", .shape = small_pages(CellType::mlc, 3), .lacks_slc_mode = true},
    Device{.name = "hidden_failures",
           .shape = small_pages(CellType::mlc, 6),
           .lacks_slc_mode = true,
           .hides_failures = true},
    Device{"zoned",
           {.cell_type = CellType::slc,
            .pages_per_block = 12,
            .blocks_per_chip = 48,
            .buses = 1,
            .chips = 1,
            .open_block_limit = 6,
            .volatile_cache = true}},
};

}  // namespace

emu::Profile Device::profile(uint64_t seed) const {
  emu::Profile made = emu::tiny_profile(shape);
  made.seed = seed;
  if (lacks_slc_mode) made.geometry.has_slc_mode = false;
  made.geometry.reports_failures = !hides_failures;
  return made;
}

emu::Profile Device::faulty_profile(uint64_t seed) const {
  emu::Profile made = profile(seed);
  constexpr uint32_t kAmpleBlocks = 256;
  if (made.geometry.block_count() < kAmpleBlocks) made.geometry.blocks_per_chip *= 2;
  made.faults.factory_bad_fraction = 0.02;
  made.faults.program_fail_rate = 0.0005;
  made.faults.erase_fail_rate = 0.002;
  return made;
}

std::span<const Device> devices() { return kDevices; }

}  // namespace barefs::sim
