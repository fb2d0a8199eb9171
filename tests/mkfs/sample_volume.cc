#include "tests/mkfs/sample_volume.h"

#include <algorithm>

#include "device-emu/damage.h"
#include "fs/data/extent_map.h"
#include "fs/index/tree_walk.h"

namespace barefs::mkfs {
namespace {

using fs::InodeId;

class Sample {
 public:
  Sample() {
    ids[""] = fs::kRootInode;
    for (const char* path : {"/a", "/a/b", "/many"}) make(path, {.mode = S_IFDIR | 0755});
    for (uint64_t i = 0; i < 300; ++i) {
      write(fmt::format("/many/{}", i), 0, fs::noise(i % 20 == 0 ? 6000 : 40, i));
    }
    write("/noise", 0, fs::noise(600'000, 1001));
    write("/prose", 0, fs::prose(400'000, 2));
    write("/patched", 0, fs::prose(200'000, 3));
    write("/sparse", 100'000, fs::noise(9000, 4));
    write("/tiny", 0, fs::noise(10, 5));
    write("/a/b/deep", 0, fs::noise(20'000, 6));
    must(rig.run(rig->sync()));
    for (uint64_t i = 0; i < 6; ++i) {
      write("/patched", 30'000 * i + 9000, fs::noise(100, i));
      write("/synced", 3000 * i, fs::noise(3000, i));
      rig.sync(ids["/synced"]);
    }
    make("/link", {.mode = S_IFLNK | 0777, .link_target = "a/b/deep"});
    must(rig.run(rig->names().link(ids["/tiny"], ids["/a"], "twin")));
    must(rig.run(rig->xattrs().set(ids["/tiny"], "user.colour", {1, 2}, fs::XattrMode::create)));
    must(rig.run(
        rig->ranges().allocate(ids["/sparse"], fs::AllocateMode::reserve, 200'000, 20'000, true)));
    rig.remount();
    rig.unmount();
  }

  fs::Rig rig;
  std::map<std::string, Bytes> files;
  std::map<std::string, InodeId> ids;

 private:
  void make(const std::string& path, const fs::NewInode& inode) {
    const size_t slash = path.rfind('/');
    const InodeId parent = ids.at(path.substr(0, slash));
    ids[path] = must(rig.run(rig->names().create(parent, path.substr(slash + 1), inode))).id;
  }

  void write(const std::string& path, uint64_t offset, const Bytes& bytes) {
    if (!ids.contains(path)) make(path, {.mode = S_IFREG | 0644});
    rig.write(ids[path], offset, bytes);
    Bytes& contents = files[path];
    contents.resize(std::max<uint64_t>(contents.size(), offset + bytes.size()));
    copy_bytes(bytes, ByteSpan(contents).subspan(offset));
  }
};

const Sample& the_sample() {
  static const Sample sample;
  return sample;
}

}  // namespace

testing::AssertionResult is_clean(const CheckReport& report) {
  if (report.clean()) return testing::AssertionSuccess();
  return testing::AssertionFailure() << report.describe();
}

SampleVolume::SampleVolume()
    : rig(the_sample().rig.flash, {}), files(the_sample().files), ids(the_sample().ids) {}

void SampleVolume::reset() {
  rig.power_on();
  rig.cut_power();
  rig.flash = the_sample().rig.flash;
}

CheckReport SampleVolume::check_volume(CheckOptions options) {
  rig.power_on();
  CheckReport report = must(rig.run(check(rig.loop(), rig.emulator().device(), options)));
  if (options.repair == Repair::none) {
    EXPECT_EQ(rig.emulator().changes(), 0U);
  }
  return report;
}

void SampleVolume::tamper(const std::function<Result<>(fs::Transaction&)>& edit) {
  rig.mount();
  must(rig.run(rig->store().run<void>(fs::Access::background, edit)));
  must(rig.run(rig->core().checkpointer.take()));
  rig.cut_power();
}

Result<InodeId> SampleVolume::resolve(const std::string& path) {
  if (path.empty()) return fs::kRootInode;
  const size_t slash = path.rfind('/');
  TRY_ASSIGN(const InodeId parent, resolve(path.substr(0, slash)));
  TRY_ASSIGN(const fs::Attributes found,
             rig.run(rig->names().lookup(parent, path.substr(slash + 1))));
  return found.id;
}

Readback SampleVolume::read_back() {
  Readback outcome;
  for (const auto& [path, contents] : files) {
    const Result<InodeId> id = resolve(path);
    if (!id) {
      outcome.missing.insert(path);
      continue;
    }
    if (const Result<Bytes> all = rig.read(*id, 0, contents.size()); all && *all == contents)
      continue;
    uint64_t run = 0;
    for (size_t offset = 0; offset < contents.size(); offset += fs::kUnitBytes) {
      const Result<Bytes> unit = rig.read(*id, offset, fs::kUnitBytes);
      if (unit) {
        EXPECT_TRUE(std::ranges::equal(*unit, ByteView(contents).subspan(offset, unit->size())))
            << path << " at " << offset;
        if (unit->empty()) outcome.missing.insert(path);
        run = 0;
        continue;
      }
      EXPECT_EQ(error_code(unit), EIO);
      outcome.unreadable.insert(path);
      ++outcome.unreadable_units;
      outcome.longest_unreadable_units = std::max(outcome.longest_unreadable_units, ++run);
    }
  }
  return outcome;
}

std::vector<fs::Subtree> SampleVolume::nodes() {
  std::vector<fs::Subtree> all;
  const std::function<void(const fs::Subtree&)> visit = [&](const auto& tree) {
    all.push_back(tree);
  };
  fs::Index& index = rig->core().index;
  must(rig.run(fs::walk_tree(index.cache(), {index.root().value()}, visit)));
  return all;
}

std::vector<StoredExtent> SampleVolume::extents() {
  std::vector<StoredExtent> all;
  for (const auto& file : files) {
    for (const fs::Extent& extent : rig.extents(ids.at(file.first))) {
      if (extent.on_flash()) all.push_back({file.first, extent});
    }
  }
  return all;
}

void SampleVolume::expect_all_files_whole() {
  rig.mount();
  EXPECT_EQ(rig->stats().read_only_reason, std::nullopt);
  const Readback outcome = read_back();
  EXPECT_THAT(outcome.missing, testing::IsEmpty());
  EXPECT_THAT(outcome.unreadable, testing::IsEmpty());
  rig.unmount();
}

void SampleVolume::remove_all_in(InodeId directory) {
  for (const fs::DirectoryEntry& entry : must(rig.run(rig->names().list(directory, 0, SIZE_MAX)))) {
    ASSERT_TRUE(fs::is_valid_name(entry.name));
    if (entry.type == S_IFDIR) {
      remove_all_in(entry.inode);
      must(rig.run(rig->names().rmdir(directory, entry.name)));
      rig->inodes().release(entry.inode);
    } else {
      rig.remove(entry.name, directory);
    }
  }
}

void SampleVolume::expect_usable() {
  rig.mount();
  ASSERT_EQ(rig->stats().read_only_reason, std::nullopt);
  remove_all_in(fs::kRootInode);
  EXPECT_EQ(rig.run(rig->space()).inodes, 1U);
  rig.write(rig.create("new"), 0, fs::noise(100'000, 1));
  rig.unmount();
  const CheckReport report = check_volume();
  EXPECT_TRUE(is_clean(report));
  EXPECT_THAT(paths_with(report, Problem::lost_data), testing::IsEmpty());
}

void SampleVolume::rot(fs::Location at) {
  must(emu::rot_page(rig.flash, at.block, at.offset / rig.flash.geometry().page_bytes));
}

void SampleVolume::rot_block(BlockId block) {
  for (uint32_t page = 0; page < rig.flash.record(block).programmed; ++page) {
    must(emu::rot_page(rig.flash, block, page));
  }
}

std::set<std::string> SampleVolume::paths_with(const CheckReport& report, Problem problem) {
  std::set<std::string> paths;
  for (const Finding& finding : report.findings) {
    if (finding.problem == problem) paths.insert(finding.path);
  }
  return paths;
}

}  // namespace barefs::mkfs
