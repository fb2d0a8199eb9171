// Small, aligned writes on each way that could tear them. The simulator tries the ways in
// combination; these tests aim at each.
#include <set>

#include "tests/rig/rig.h"
#include "tests/support/quiet_log.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

constexpr uint64_t kAtomicFileBytes = 64 * kUnitBytes;
constexpr UnitRange kLongestWrite{3, 19};  // It crosses the bounds of clusters and extents.

// Whether each unit of the file differs from what it held at first.
std::string changed_units(Rig& rig) {
  const Bytes before = noise(kAtomicFileBytes, 0);
  const Bytes now = rig.contents(rig.find("table"));
  std::string marks;
  for (size_t at = 0; at < now.size(); at += kUnitBytes) {
    marks += now[at] == before[at] && now[at + 1] == before[at + 1] ? '.' : 'N';
  }
  return marks;
}

template <class T>
void run_until_a_cut(Rig& rig, Task<T> task) {
  EXPECT_TRUE(rig.loop().run_until([&] { return task.done() || !rig.emulator().powered(); }));
}

// Cuts the power at each flash operation of `work` and of a sync after it. Returns all that is
// found afterwards.
std::set<std::string> states_after_cuts(const std::function<Task<>(Rig&, InodeId)>& work) {
  const QuietLog quiet;
  Rig first(must(emu::make_profile(
      {.profile = "minflash", .size = "64M", .settings = {"chips=1", "pages_per_block=32"}})));
  first.write(first.create("table"), 0, noise(kAtomicFileBytes, 0));
  first.unmount();

  std::set<std::string> states;
  bool was_cut = true;
  for (uint64_t cut = 1; was_cut; ++cut) {
    Rig rig(first.flash, {});
    rig.mount();
    const InodeId file = rig.find("table");
    rig.emulator().cut_power_at(rig.emulator().changes() + cut);
    run_until_a_cut(rig, work(rig, file));
    if (rig.emulator().powered()) run_until_a_cut(rig, rig->sync());
    was_cut = !rig.emulator().powered();
    rig.cut_power();
    rig.mount();
    states.insert(changed_units(rig));
  }
  return states;
}

Task<> write_units(Rig& rig, InodeId file, UnitRange units) {
  const Bytes bytes = noise(units.count() * kUnitBytes, 1 + units.first);
  std::ignore = co_await rig->data().write(file, units.first * kUnitBytes, bytes);
}

// What changed_units() gives if just these ranges are new.
std::string only(std::initializer_list<UnitRange> ranges) {
  std::string marks(kAtomicFileBytes / kUnitBytes, '.');
  for (const UnitRange range : ranges)
    marks.replace(range.first, range.count(), range.count(), 'N');
  return marks;
}

TEST(AtomicWrite, IsWholeThoughItsSyncIsSpreadOverFrames) {
  const auto states = states_after_cuts([](Rig& rig, InodeId file) -> Task<> {
    co_await write_units(rig, file, kLongestWrite);
    std::ignore = co_await rig->data().sync(file);
  });
  EXPECT_EQ(states, std::set({only({}), only({kLongestWrite})}));
}

TEST(AtomicWrite, IsWholeThoughItLiesInSeveralExtents) {
  const auto states = states_after_cuts([](Rig& rig, InodeId file) -> Task<> {
    co_await write_units(rig, file, kLongestWrite);
    const Task<Result<>> writing = rig->sync();
    // As another file's syncs would, this takes each commit to the flash as soon as it is made.
    while (!writing.done()) {
      std::ignore = co_await rig->store().flush(rig->store().position());
      co_await rig.loop().sleep_for(100us);
    }
    std::ignore = co_await writing;
  });
  EXPECT_EQ(states, std::set({only({}), only({kLongestWrite})}));
}

TEST(AtomicWrite, IsTakenWholeOrNotAtAllByAFullVolume) {
  Rig rig;
  const InodeId filler = rig.create("filler");
  const InodeId file = rig.create("table");
  const uint64_t left = 3 * kUnitBytes;
  const uint64_t available = rig->store().available_bytes() / kUnitBytes * kUnitBytes;
  must(rig.run(rig->ranges().allocate(filler, AllocateMode::reserve, 0, available - left, false)));

  const Result<size_t> refused = rig.run(rig->data().write(file, 0, noise(left + kUnitBytes, 1)));
  ASSERT_FALSE(refused);
  EXPECT_EQ(refused.error().code, ENOSPC);
  EXPECT_EQ(rig.stat(file).size, 0U);
  EXPECT_EQ(must(rig.run(rig->data().write(file, 0, noise(left + kUnitBytes + 1, 1)))), left);
}

TEST(AtomicGroups, JoinWhereWritesOverlapAndNotWhereTheyTouch) {
  AtomicGroups groups;
  groups.add({0, 4});
  groups.add({4, 8});
  groups.add({7, 9});
  EXPECT_EQ(groups.group_of(3), (UnitRange{0, 4}));
  EXPECT_EQ(groups.group_of(4), (UnitRange{4, 9}));
  EXPECT_EQ(groups.group_of(9), (UnitRange{9, 10}));
  EXPECT_EQ(groups.group_with({3, 5}), (UnitRange{0, 9}));
  groups.remove({0, 4});
  EXPECT_EQ(groups.group_of(3), (UnitRange{3, 4}));
  EXPECT_EQ(groups.group_of(8), (UnitRange{4, 9}));
}

TEST(AtomicWrite, ThatEachOverlapTheLastFormNoGroupPastTheLimit) {
  Rig rig(must(emu::make_profile({.profile = "minflash", .size = "1G"})));
  const InodeId file = rig.create("log");
  for (uint64_t unit = 0; unit < 200; unit += 3) {
    rig.run(write_units(rig, file, {unit, unit + 4}));
    const UnitRange group = rig->data_path().buffer.find(file)->groups.group_of(unit);
    EXPECT_EQ(group.end, unit + 4);
    EXPECT_LE(group.count(), AtomicGroups::kMostUnits);
  }
}

}  // namespace
}  // namespace barefs::fs
