// Scans jump runs of deleted keys, and must never jump a key that has come back.
#include <set>

#include "base/random.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

constexpr uint64_t kScannedKeys = 3000;

Key scanned_key(uint64_t number) { return key_of(InodeId{1000}, KeyType::xattr, number); }

Result<std::vector<uint64_t>> numbers_from(Transaction& tx, uint64_t first, uint64_t last) {
  std::vector<uint64_t> found;
  TRY(tx.scan({scanned_key(first), scanned_key(last)}, [&found](const Item& item) {
    found.push_back(item.key.offset);
    return true;
  }));
  return found;
}

TEST(IndexScan, SeesWhatASetDoesThroughDeletionsUndoingsAndCheckpoints) {
  Rig rig(emu::tiny_profile(), {.node_cache_bytes = 16 * kKiB});  // So that scans miss leaves.
  Store& store = rig->store();
  Random random(1);
  std::set<uint64_t> model;
  std::optional<Task<Result<>>> checkpoint;
  for (int step = 0; step < 4000; ++step) {
    const uint64_t first = random.below(kScannedKeys);
    const uint64_t end = first + random.between(1, random.chance(0.5) ? 3 : 200);
    const Bytes value(random.chance(0.6) ? 0 : 20, 1);
    const bool is_undone = random.chance(0.2);
    const Result<> changed =
        rig.run(store.run<void>(Access::change, [&](Transaction& tx) -> Result<> {
          for (uint64_t number = first; number < end; ++number) tx.put(scanned_key(number), value);
          if (!is_undone) return {};
          TRY(numbers_from(tx, first, end));
          return fail(ECANCELED);
        }));
    ASSERT_EQ(error_code(changed), is_undone ? ECANCELED : 0);
    for (uint64_t number = first; number < end && !is_undone; ++number) {
      model.erase(number);
      if (!value.empty()) model.insert(number);
    }

    const uint64_t from = random.below(kScannedKeys);
    const uint64_t last = from + random.below(kScannedKeys / 2);
    const auto scan = [=](Transaction& tx) { return numbers_from(tx, from, last); };
    ASSERT_EQ(must(rig.run(store.run<std::vector<uint64_t>>(Access::read, scan))),
              std::vector(model.lower_bound(from), model.upper_bound(last)))
        << "step " << step;
    if (random.chance(0.01) && (!checkpoint || checkpoint->done())) {
      checkpoint = rig->core().checkpointer.take();
    }
    rig.idle(std::chrono::milliseconds(1));
  }
  rig.idle(std::chrono::seconds(1));
}

}  // namespace
}  // namespace barefs::fs
