#include "tests/sim/devices.h"

#include <algorithm>
#include <array>

#include "base/check.h"

namespace barefs::sim {
namespace {

constexpr emu::TinyShape small_pages(CellType cell_type, uint32_t pairing_distance = 1) {
  return {.cell_type = cell_type,
          .pairing_distance = pairing_distance,
          .page_bytes = 2048,
          .blocks_per_chip = 13};
}

// With enough chips, and enough spare blocks when it is nearly full, that a journal without SLC
// mode answers syncs from lower pages.
constexpr emu::TinyShape many_chips(uint32_t pairing_distance, uint32_t pages_per_block,
                                    uint32_t page_bytes = 8192, bool volatile_cache = false) {
  return {.pairing_distance = pairing_distance,
          .page_bytes = page_bytes,
          .pages_per_block = pages_per_block,
          .blocks_per_chip = 26,
          .buses = 4,
          .volatile_cache = volatile_cache};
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
    Device{.name = "fast_sync1", .shape = many_chips(1, 8), .lacks_slc_mode = true},
    Device{.name = "fast_sync3", .shape = many_chips(3, 8), .lacks_slc_mode = true},
    Device{.name = "fast_sync6",
           .shape = many_chips(6, 12),
           .lacks_slc_mode = true,
           .hides_failures = true},
    // Every unit is detached, and no copy counts before it is flushed.
    Device{
        .name = "fast_sync_cached", .shape = many_chips(3, 12, 4096, true), .lacks_slc_mode = true},
    // Two frames may lie in one program, and be torn together.
    Device{
        .name = "two_page_programs",
        .shape = {.pairing_distance = 6, .pages_per_block = 16, .blocks_per_chip = 26, .buses = 1},
        .lacks_slc_mode = true,
        .program_unit = 2},
    // Either board alone holds a volume.
    Device{"two_boards", {.page_bytes = 2048, .blocks_per_chip = 28, .boards = 2, .buses = 1}},
    // One side has twice the blocks of the other.
    Device{.name = "three_boards",
           .shape = {.pairing_distance = 3,
                     .page_bytes = 8192,
                     .pages_per_block = 8,
                     .blocks_per_chip = 32,
                     .boards = 3,
                     .chips = 1},
           .lacks_slc_mode = true,
           .hides_failures = true},
    // The fewest open blocks that leave the journal a second one.
    Device{"seven_zones",
           {.cell_type = CellType::slc,
            .pages_per_block = 12,
            .blocks_per_chip = 48,
            .buses = 1,
            .chips = 1,
            .open_block_limit = 7,
            .volatile_cache = true}},
    // With parity. Its groups lie on half of the chips, and keep their size when one is lost.
    Device{.name = "parity_chips",
           .shape = {.pairing_distance = 3, .page_bytes = 2048, .blocks_per_chip = 18, .buses = 4},
           .parity = 3},
    // Its groups span the boards, until one is lost.
    Device{.name = "parity_boards",
           .shape = {.pairing_distance = 3,
                     .page_bytes = 8192,
                     .pages_per_block = 16,
                     .blocks_per_chip = 16,
                     .boards = 4,
                     .buses = 1},
           .lacks_slc_mode = true,
           .hides_failures = true,
           .parity = 3},
    // Its groups take every chip, and must become smaller when one is lost.
    Device{.name = "parity_all_chips",
           .shape = {.cell_type = CellType::tlc, .page_bytes = 2048, .blocks_per_chip = 30},
           .parity = 3},
    // The fewest open blocks that allow this parity, on one chip.
    Device{.name = "parity_zoned",
           .shape = {.cell_type = CellType::slc,
                     .pages_per_block = 16,
                     .blocks_per_chip = 70,
                     .buses = 1,
                     .chips = 1,
                     .open_block_limit = 9,
                     .volatile_cache = true},
           .parity = 2},
};

}  // namespace

emu::Profile Device::profile(uint64_t seed) const {
  emu::Profile made = emu::tiny_profile(shape);
  made.seed = seed;
  if (lacks_slc_mode) made.geometry.has_slc_mode = false;
  if (program_unit != 0) made.geometry.program_unit = program_unit;
  made.geometry.reports_failures = !hides_failures;
  return made;
}

emu::Profile Device::faulty_profile(uint64_t seed) const {
  emu::Profile made = profile(seed);
  constexpr uint32_t kAmpleBlocks = 200;
  if (made.geometry.block_count() < kAmpleBlocks) made.geometry.blocks_per_chip *= 2;
  made.faults.factory_bad_fraction = 0.02;
  made.faults.program_fail_rate = 0.0005;
  made.faults.erase_fail_rate = 0.002;
  return made;
}

std::span<const Device> devices() { return kDevices; }

const Device& device_named(std::string_view name) {
  const auto* const found = std::ranges::find(kDevices, name, &Device::name);
  CHECK(found != kDevices.end());
  return *found;
}

}  // namespace barefs::sim
