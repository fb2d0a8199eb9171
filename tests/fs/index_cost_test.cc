// Ten times the work must visit about ten times the index's items. The virtual clock hides CPU
// time, so this count is what shows a loop that has turned quadratic.
#include <functional>
#include <numeric>

#include "base/random.h"
#include "fs/data/extent_map.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

constexpr uint64_t kSmallCount = 500;
constexpr double kMostGrowth = 15;

// What a pattern finds: `count` names in a directory, and a file with `count` extents.
struct Population {
  Rig& rig;
  uint64_t count = 0;
  InodeId directory{};
  InodeId file{};

  void each(const std::function<void(uint64_t)>& step) const {
    for (uint64_t i = 0; i < count; ++i) step(i);
  }
  void each_at_random(const std::function<void(uint64_t)>& step) const {
    std::vector<uint64_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    Random random(1);
    for (uint64_t i = 1; i < count; ++i) std::swap(order[i], order[random.below(i + 1)]);
    for (const uint64_t i : order) step(i);
  }

  static std::string name(uint64_t i) { return std::to_string(i); }
  void create(uint64_t i) const { rig.create(name(i), S_IFREG, directory); }
  void remove(uint64_t i) const { rig.remove(name(i), directory); }
  void remove_all() const {
    each([this](uint64_t i) { remove(i); });
  }
  [[nodiscard]] std::vector<DirectoryEntry> list(uint64_t after = 0) const {
    return must(rig.run(rig->names().list(directory, after, 8)));
  }

  // Every other unit is a hole, so that no two share an extent.
  static uint64_t offset(uint64_t i) { return 2 * i * kUnitBytes; }
  void write(uint64_t i) const { rig.write(file, offset(i), Bytes(kUnitBytes, 1)); }
  void write_all() const {
    each([this](uint64_t i) { write(i); });
  }
  void read(uint64_t i) const { must(rig.read(file, offset(i), kUnitBytes)); }
  void truncate(uint64_t i) const { must(rig.run(rig->ranges().truncate(file, offset(i)))); }
  void allocate(AllocateMode mode, uint64_t first, uint64_t end) const {
    must(rig.run(rig->ranges().allocate(file, mode, offset(first), offset(end - first), true)));
  }

  void set_xattr(uint64_t i) const {
    must(rig.run(rig->xattrs().set(file, name(i), Bytes(8, 1), XattrMode::either)));
  }
  void remove_xattr(uint64_t i) const { must(rig.run(rig->xattrs().remove(file, name(i)))); }
};

struct Pattern {
  const char* name;
  void (*work)(const Population&);
};

using Many = const Population&;

// clang-format off
constexpr auto kPatterns = std::to_array<Pattern>({
  {"Create", [](Many p) { p.each([&](uint64_t i) { p.create(p.count + i); }); }},
  {"LookUp", [](Many p) { p.each([&](uint64_t i) { p.rig.find(Population::name(i), p.directory); }); }},
  {"List", [](Many p) {
    for (auto entries = p.list(); !entries.empty();) entries = p.list(entries.back().position);
  }},
  {"Link", [](Many p) {
    p.each([&](uint64_t i) {
      must(p.rig.run(p.rig->names().link(p.file, p.directory, Population::name(p.count + i))));
    });
  }},
  {"RenameAndList", [](Many p) {
    p.each([&](uint64_t i) {
      must(p.rig.run(p.rig->names().rename(p.directory, Population::name(i), p.directory, "target",
                                           RenameMode::replace)));
      std::ignore = p.list();
    });
  }},
  {"MakeAndRemoveDirectories", [](Many p) {
    p.each([&](uint64_t) {
      p.rig.create("inner", S_IFDIR, p.directory);
      std::ignore = p.list();
      p.rig->inodes().release(must(p.rig.run(p.rig->names().rmdir(p.directory, "inner"))).value());
    });
  }},
  {"DirectoryAsAQueue", [](Many p) {
    p.remove_all();
    p.each([&](uint64_t i) { p.create(i), std::ignore = p.list(), p.remove(i); });
  }},
  {"DeleteWhatIsListedFirst", [](Many p) {
    p.each([&](uint64_t) { p.rig.remove(p.list().front().name, p.directory); });
  }},
  {"DeleteAtRandomAndList", [](Many p) {
    p.each_at_random([&](uint64_t i) { p.remove(i), std::ignore = p.list(); });
  }},
  {"ListAnEmptiedDirectory", [](Many p) {
    p.remove_all();
    p.each([&](uint64_t) { std::ignore = p.list(); });
  }},
  {"RemoveAnEmptiedDirectory", [](Many p) {
    p.remove_all();
    p.rig->inodes().release(must(p.rig.run(p.rig->names().rmdir(kRootInode, "directory"))).value());
  }},
  {"Read", [](Many p) { p.each_at_random([&](uint64_t i) { p.read(i); }); }},
  {"Overwrite", [](Many p) { p.each_at_random([&](uint64_t i) { p.write(i); }); }},
  {"OverwriteAndSync", [](Many p) { p.each([&](uint64_t i) { p.write(i), p.rig.sync(p.file); }); }},
  {"Rewrite", [](Many p) { p.truncate(0), p.write_all(); }},
  {"RewriteAndSync", [](Many p) {
    p.truncate(0);
    p.each([&](uint64_t i) { p.write(i), p.rig.sync(p.file); });
  }},
  {"RewriteAtRandom", [](Many p) {
    p.truncate(0);
    p.each_at_random([&](uint64_t i) { p.write(i); });
  }},
  {"DeleteAndWriteAnother", [](Many p) {
    p.rig.remove("file");
    Population{p.rig, p.count, p.directory, p.rig.create("file")}.write_all();
  }},
  {"TruncateStepByStep", [](Many p) { p.each([&](uint64_t i) { p.truncate(p.count - 1 - i); }); }},
  {"PunchAGrowingPrefix", [](Many p) {
    p.each([&](uint64_t i) { p.allocate(AllocateMode::punch, 0, i + 1); });
  }},
  {"ZeroAtRandom", [](Many p) {
    p.each_at_random([&](uint64_t i) { p.allocate(AllocateMode::zero, i, i + 1); });
  }},
  {"ReserveAfterPunching", [](Many p) {
    p.allocate(AllocateMode::punch, 0, p.count);
    p.each([&](uint64_t i) { p.allocate(AllocateMode::reserve, i, i + 1); });
  }},
  {"ReadAPunchedHole", [](Many p) {
    p.allocate(AllocateMode::punch, 0, p.count - 1);
    p.each([&](uint64_t i) { p.read(i); });
  }},
  {"SeekAcrossAPunchedHole", [](Many p) {
    p.allocate(AllocateMode::punch, 0, p.count - 1);
    p.each([&](uint64_t i) { must(p.rig.run(p.rig->ranges().seek_data(p.file, Population::offset(i)))); });
  }},
  {"SeekEachHole", [](Many p) {
    p.each([&](uint64_t i) { must(p.rig.run(p.rig->ranges().seek_hole(p.file, Population::offset(i)))); });
  }},
  {"SetListAndRemoveAttributes", [](Many p) {
    p.each([&](uint64_t i) {
      p.set_xattr(i), must(p.rig.run(p.rig->xattrs().list(p.file))), p.remove_xattr(i);
    });
  }},
  {"DeleteAFileWithManyAttributes", [](Many p) {
    p.each([&](uint64_t i) { p.set_xattr(i); });
    p.rig.remove("file");
  }},
});
// clang-format on

// Deleted keys cost differently when the originals are still in the memtable, and when they lie in
// leaves that must first be read.
enum class Originals : uint8_t { in_memtable, on_flash };

uint64_t items_visited_by(const Pattern& pattern, uint64_t count, Originals originals) {
  Rig rig(must(emu::make_profile({.profile = "minflash", .size = "8G"})));
  const Population population{rig, count, rig.create("directory", S_IFDIR), rig.create("file")};
  population.each([&](uint64_t i) { population.create(i); });
  population.write_all();
  must(rig.run(rig->sync()));
  if (originals == Originals::on_flash) rig.remount();

  const uint64_t before = rig->core().index.items_visited();
  pattern.work(population);
  rig.run(rig->space());
  must(rig.run(rig->sync()));
  return rig->core().index.items_visited() - before;
}

class IndexCost : public testing::TestWithParam<Pattern> {};

TEST_P(IndexCost, GrowsWithTheWork) {
  for (const Originals originals : {Originals::in_memtable, Originals::on_flash}) {
    const uint64_t small = items_visited_by(GetParam(), kSmallCount, originals);
    const uint64_t large = items_visited_by(GetParam(), 10 * kSmallCount, originals);
    const double growth = static_cast<double>(large) / static_cast<double>(small);
    RecordProperty(originals == Originals::on_flash ? "on_flash" : "in_memtable",
                   fmt::format("{:.1f}", growth));
    EXPECT_LE(growth, kMostGrowth) << small << " items, then " << large;
  }
}

INSTANTIATE_TEST_SUITE_P(Patterns, IndexCost, testing::ValuesIn(kPatterns),
                         [](const auto& test) { return test.param.name; });

}  // namespace
}  // namespace barefs::fs
