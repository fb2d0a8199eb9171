#include "device-emu/model/power_cut.h"

#include <algorithm>

#include "base/try.h"
#include "device-emu/damage.h"

namespace barefs::emu {
namespace {

PageHealth any_health(Random& random) { return static_cast<PageHealth>(random.below(3)); }

Result<> destroy_pages_sharing_cells(Store& store, BlockId block, uint32_t page, uint32_t below) {
  const Geometry& geometry = store.geometry();
  const uint32_t lower = geometry.lower_page_of(page);
  for (uint32_t earlier = lower; earlier < below; ++earlier) {
    if (geometry.lower_page_of(earlier) != lower) continue;
    TRY(set_page_health(store, block, earlier, PageHealth::unreadable));
  }
  return {};
}

}  // namespace

Result<> tear_program(Store& store, BlockId block, Random& random) {
  const CellMode mode = store.record(block).mode;
  const uint32_t first = store.record(block).programmed;
  const uint32_t end = first + store.geometry().program_unit_in(mode);
  // The chances in this file are not those of any chip. They make the outcomes about equally
  // likely, so that a few cuts meet them all. A torn page has four: it looks erased, or has one of
  // three healths (PowerCut.APageInFlightEndsUpInEveryPossibleState).
  const bool looks_erased = random.chance(0.25);
  for (uint32_t index = first; index < end; ++index) {
    if (mode == CellMode::native) TRY(destroy_pages_sharing_cells(store, block, index, first));
    if (!looks_erased) TRY(set_page_health(store, block, index, any_health(random)));
  }
  BlockRecord record = store.record(block);
  record.unstable = record.unstable || looks_erased;
  record.programmed = looks_erased ? first : end;
  return store.set_record(block, record);
}

Result<> tear_erase(Store& store, BlockId block, CellMode mode, Random& random) {
  if (store.record(block).dead) return {};
  const BlockRecord old = store.record(block);
  const uint32_t erases = std::min(old.erases, UINT32_MAX - 1) + 1;
  // A torn erase has two outcomes: the block looks erased, or its old pages are harmed.
  if (random.chance(0.5)) {
    TRY(store.set_record(block, {.erases = erases,
                                 .mode = mode,
                                 .unstable = true,
                                 .worn_out = old.worn_out,
                                 .marked_bad = old.marked_bad}));
    store.trim(block);
    return {};
  }
  for (uint32_t index = 0; index < old.programmed; ++index) {
    const PageHealth health = any_health(random);
    TRY_ASSIGN(const PageHealth before, page_health(store, block, index));
    if (before == PageHealth::sound) TRY(set_page_health(store, block, index, health));
  }
  BlockRecord record = store.record(block);
  record.erases = erases;
  record.unstable = true;
  return store.set_record(block, record);
}

void VolatileCache::note_program(BlockId block) {
  Unsafe& unsafe =
      blocks_.try_emplace(block, Unsafe{store_.record(block).programmed}).first->second;
  if (std::exchange(unsafe.before_erase, std::nullopt)) store_.trim(block);
}

void VolatileCache::note_erase(BlockId block) {
  Unsafe& unsafe = blocks_[block];
  unsafe.safe_pages = 0;
  if (!unsafe.before_erase) unsafe.before_erase = store_.record(block);
}

void VolatileCache::flush() {
  for (const auto& [block, unsafe] : blocks_) {
    if (unsafe.before_erase) store_.trim(block);
  }
  blocks_.clear();
}

Result<std::vector<BlockId>> VolatileCache::lose(Random& random) {
  std::vector<BlockId> rolled_back;
  for (const auto& [block, unsafe] : blocks_) {
    TRY_ASSIGN(const bool lost, lose_from(block, unsafe, random));
    if (lost) rolled_back.push_back(block);
  }
  return rolled_back;
}

Result<bool> VolatileCache::lose_from(BlockId block, const Unsafe& unsafe, Random& random) {
  // Some blocks lose nothing, so that a cut can keep a later write and lose an earlier one.
  if (random.chance(0.25)) return false;
  if (unsafe.before_erase) {
    BlockRecord before = *unsafe.before_erase;
    before.dead = store_.record(block).dead;
    TRY(store_.set_record(block, before));
    return true;
  }
  BlockRecord record = store_.record(block);
  const uint32_t unit = store_.geometry().program_unit_in(record.mode);
  if (record.programmed <= unsafe.safe_pages) return false;
  const uint32_t units = (record.programmed - unsafe.safe_pages) / unit;
  record.programmed = unsafe.safe_pages + static_cast<uint32_t>(random.below(units)) * unit;
  TRY(store_.set_record(block, record));
  if (random.chance(0.5)) TRY(tear_program(store_, block, random));
  return true;
}

}  // namespace barefs::emu
