#include "device-emu/damage.h"

#include <algorithm>
#include <array>
#include <set>

#include "base/check.h"
#include "base/random.h"
#include "base/try.h"

namespace barefs::emu {
namespace {

uint32_t saturating_sum(uint32_t base, uint64_t more) {
  return static_cast<uint32_t>(std::min<uint64_t>(base + more, UINT32_MAX));
}

// Floyd's way to draw `count` different numbers below `bound`.
std::set<uint64_t> draw_different(uint64_t count, uint64_t bound, Random& random) {
  std::set<uint64_t> drawn;
  for (uint64_t top = bound - count; top < bound; ++top) {
    if (!drawn.insert(random.below(top + 1)).second) drawn.insert(top);
  }
  return drawn;
}

}  // namespace

Result<PageHealth> page_health(const Store& store, BlockId block, uint32_t index) {
  uint8_t stored = 0;
  if (store.record(block).has_damage)
    TRY(store.read_area(block, Area::damage, index, {&stored, 1}));
  const bool is_known = stored <= static_cast<uint8_t>(PageHealth::weak);
  return is_known ? static_cast<PageHealth>(stored) : PageHealth::unreadable;
}

Result<> set_page_health(Store& store, BlockId block, uint32_t index, PageHealth health) {
  BlockRecord record = store.record(block);
  if (!record.has_damage) {
    if (health == PageHealth::sound) return {};
    TRY(store.write_area(block, Area::damage, 0, Bytes(store.area_bytes(Area::damage))));
    record.has_damage = true;
    TRY(store.set_record(block, record));
  }
  const auto stored = static_cast<uint8_t>(health);
  return store.write_area(block, Area::damage, index, {&stored, 1});
}

Result<> rot_page(Store& store, BlockId block, uint32_t index, uint64_t seed) {
  CHECK(index < store.record(block).programmed);
  Bytes garbage(store.geometry().page_bytes);
  Random(seed).fill(garbage);
  TRY(store.write_page(block, index, garbage));
  return set_page_health(store, block, index, PageHealth::sound);
}

Result<> rot_pages(Store& store, uint64_t count, uint64_t seed) {
  const uint64_t programmed = store.programmed_pages();
  if (count > programmed) {
    return fail(EINVAL, "cannot rot {} pages: only {} are programmed", count, programmed);
  }
  Random random(seed);
  uint32_t block = 0;
  uint64_t pages_before = 0;
  for (const uint64_t page : draw_different(count, programmed, random)) {
    while (page >= pages_before + store.record(BlockId{block}).programmed) {
      pages_before += store.record(BlockId{block++}).programmed;
    }
    TRY(rot_page(store, BlockId{block}, static_cast<uint32_t>(page - pages_before), random.next()));
  }
  return {};
}

Result<> add_wear(Store& store, uint32_t erases) {
  for (uint32_t block = 0; block < store.geometry().block_count(); ++block) {
    BlockRecord record = store.record(BlockId{block});
    record.erases = saturating_sum(record.erases, erases);
    TRY(store.set_record(BlockId{block}, record));
  }
  return {};
}

Result<> wipe_board(Store& store, uint64_t board) {
  const Geometry& geometry = store.geometry();
  if (board >= geometry.boards) {
    return fail(EINVAL, "there is no board {}; the last is {}", board, geometry.boards - 1);
  }
  for (uint32_t index = 0; index < geometry.blocks_per_board(); ++index) {
    const BlockId block{static_cast<uint32_t>(board) * geometry.blocks_per_board() + index};
    TRY(store.set_record(block, {}));
    store.trim(block);
  }
  return {};
}

Result<> kill_block(Store& store, BlockId block) {
  BlockRecord record = store.record(block);
  record.dead = true;
  return store.set_record(block, record);
}

Result<> kill_part(Store& store, std::span<const uint64_t> path) {
  const Geometry& geometry = store.geometry();
  constexpr std::array kLevels{"board", "bus", "chip", "block"};
  const std::array counts{geometry.boards, geometry.buses, geometry.chips,
                          geometry.blocks_per_chip};
  if (path.empty() || path.size() > kLevels.size()) return fail(EINVAL, "no part is named");
  for (size_t level = 0; level < path.size(); ++level) {
    if (path[level] < counts.at(level)) continue;
    return fail(EINVAL, "there is no {} {}; the last is {}", kLevels.at(level), path[level],
                counts.at(level) - 1);
  }
  for (uint32_t index = 0; index < geometry.blocks_per_board(); ++index) {
    const BlockId block{static_cast<uint32_t>(path[0]) * geometry.blocks_per_board() + index};
    const BlockAddress at = geometry.address_of(block);
    const std::array own_path{at.board, at.bus, at.chip, at.block};
    if (std::equal(path.begin(), path.end(), own_path.begin())) TRY(kill_block(store, block));
  }
  return {};
}

Result<> add_age(Store& store, Nanos time) {
  const auto seconds = static_cast<uint64_t>(time / std::chrono::seconds(1));
  return store.set_age(saturating_sum(store.age_s(), seconds));
}

}  // namespace barefs::emu
