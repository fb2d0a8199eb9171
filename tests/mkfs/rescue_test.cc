// Getting files out of volumes that are damaged, or whose names and links lead astray.
#include <fcntl.h>

#include <filesystem>

#include "base/file_descriptor.h"
#include "base/text_file.h"
#include "device-emu/damage.h"
#include "fs/data/extent_map.h"
#include "fs/files/directory.h"
#include "fs/store/inode_items.h"
#include "mkfs/rescue/extract.h"
#include "mkfs/rescue/file_contents.h"
#include "tests/mkfs/sample_volume.h"
#include "tests/support/scratch_directory.h"

namespace barefs::mkfs {
namespace {

class Rescue : public SampleVolume {
 protected:
  // Yields the losses. The flash must stay as it was.
  std::vector<std::string> rescue_with(const RescueWork& work,
                                       const std::optional<std::string>& only = {}) {
    losses.clear();
    const uint64_t before = flash_changes();
    rig.power_on();
    must(rig.run(rescue(rig.loop(), rig.emulator().device(), {only, note_loss}, work)));
    EXPECT_EQ(flash_changes(), before);
    return losses;
  }

  std::vector<std::string> extract_to(const std::string& directory, const std::string& path = "/") {
    const ExtractOptions options{path, directory, note_loss};
    return rescue_with([&](fs::Volume& volume) { return extract(volume, options); });
  }

  uint64_t flash_changes() {
    uint64_t changes = rig.flash.programmed_pages();
    for (uint32_t block = 0; block < rig.flash.geometry().block_count(); ++block) {
      changes += uint64_t{rig.flash.record(BlockId{block}).erases} << 32;
    }
    return changes;
  }

  static Bytes host_bytes(const std::string& path) {
    Bytes bytes(std::filesystem::file_size(path));
    must(must(FileDescriptor::open(path, O_RDONLY)).read_at(0, bytes));
    return bytes;
  }

  // The sample's files that are missing in `directory`, or differ.
  std::set<std::string> spoilt_in(const std::string& directory) {
    std::set<std::string> spoilt;
    for (const auto& [path, contents] : files) {
      const std::string copy = directory + path;
      if (!std::filesystem::exists(copy) || host_bytes(copy) != contents) spoilt.insert(path);
    }
    return spoilt;
  }

  // Stores an entry as it is, whatever its name and whatever else has that name.
  static void put_raw_entry(fs::Transaction& tx, const fs::DirectoryEntry& entry) {
    tx.put(fs::entry_key(fs::kRootInode, entry.position), entry.encode());
  }

  ScratchDirectory scratch;
  std::string out = scratch / "out";
  std::vector<std::string> losses;
  LossHandler note_loss = [this](const std::string& loss) { losses.push_back(loss); };
};

TEST_F(Rescue, AfterACutAllThatWasSyncedComesOut) {
  rig.mount();
  const fs::InodeId late = rig.create("late");
  rig.write(late, 5000, fs::noise(3000, 1));
  rig.sync(late);
  rig.cut_power();
  EXPECT_THAT(extract_to(out), testing::IsEmpty());
  EXPECT_THAT(spoilt_in(out), testing::IsEmpty());
  Bytes expected(8000);
  copy_bytes(fs::noise(3000, 1), ByteSpan(expected).subspan(5000));
  EXPECT_EQ(host_bytes(out + "/late"), expected);
}

TEST_F(Rescue, ADamagedPageCostsItsOwnBytesAndIsNamedOnce) {
  rig.mount();
  const fs::Extent extent = rig.extents(ids.at("/noise")).at(1);
  rig.unmount();
  rot(extent.at);
  const std::vector<std::string> named = extract_to(out);
  EXPECT_THAT(spoilt_in(out), testing::ElementsAre("/noise"));

  const Bytes& whole = files.at("/noise");
  const Bytes copy = host_bytes(out + "/noise");
  ASSERT_EQ(copy.size(), whole.size());
  const auto last = std::mismatch(copy.rbegin(), copy.rend(), whole.rbegin()).first;
  const auto end = static_cast<size_t>(round_up(uint64_t(copy.rend() - last), fs::kUnitBytes));
  const auto first = static_cast<size_t>(extent.first_byte());
  EXPECT_LE(end - first, std::max(fs::kUnitBytes, rig.flash.geometry().page_bytes));
  EXPECT_TRUE(all_bytes_are(0, ByteView(copy).subspan(first, end - first)));
  EXPECT_TRUE(std::ranges::equal(ByteView(copy).first(first), ByteView(whole).first(first)));
  EXPECT_THAT(named, testing::ElementsAre(testing::StartsWith(
                         fmt::format("/noise: bytes {} to {} are damaged", first, end - 1))));
}

TEST_F(Rescue, LostAnchorsCostNothing) {
  rig.mount();
  const std::vector<BlockId> pool = rig->core().anchors.current().pool;
  rig.unmount();
  for (const BlockId block : pool) rot_block(block);
  rig.power_on();
  ASSERT_FALSE(rig.run(fs::Volume::mount(rig.loop(), rig.emulator().device())));
  EXPECT_THAT(extract_to(out), testing::IsEmpty());
  EXPECT_THAT(spoilt_in(out), testing::IsEmpty());
}

TEST_F(Rescue, WithAnyNodeLostAllComesOutThatARepairWouldKeep) {
  rig.options.read_only = true;  // The nodes then stay where they are.
  rig.mount();
  const std::vector<fs::Subtree> all = nodes();
  ASSERT_GT(all.size(), 3U);
  for (const size_t number : {size_t{0}, size_t{1}, all.size() / 2, all.size() - 1}) {
    reset();
    for (const fs::Location& copy : all[number].ref.copies) rot(copy);
    const std::string directory = out + std::to_string(number);
    EXPECT_THAT(extract_to(directory), testing::Contains(testing::HasSubstr("both copies")));
    repair_volume();
    rig.mount();
    Readback repaired = read_back();
    repaired.missing.merge(repaired.unreadable);
    EXPECT_EQ(spoilt_in(directory), repaired.missing) << number;
  }
}

TEST_F(Rescue, OneWholeFileNeedsNoCheckButOneThatOnlyACheckFindsGetsIt) {
  tamper([this](fs::Transaction& tx) -> Result<> {
    TRY_ASSIGN(fs::Directory root, fs::Directory::open(tx, rig->super(), fs::kRootInode));
    TRY_ASSIGN(const auto entry, root.find("prose"));
    return root.remove(entry.value());
  });
  const auto finds_lost_and_found = [this](const std::string& only) {
    int code = 0;
    const auto look = [&code](fs::Volume& volume) -> Task<Result<>> {
      const std::string name = "lost+found";
      code = error_code(co_await volume.names().lookup(fs::kRootInode, name));
      co_return {};
    };
    rescue_with(look, only);
    return code == 0;
  };
  EXPECT_FALSE(finds_lost_and_found("/noise"));
  EXPECT_TRUE(finds_lost_and_found("/lost+found"));
  extract_to(out, "/lost+found");
  EXPECT_EQ(host_bytes(fmt::format("{}/#{}", out, number_of(ids.at("/prose")))),
            files.at("/prose"));
}

TEST_F(Rescue, ATerabyteThatIsMarkedAsLostIsPassedInOneStep) {
  constexpr fs::UnitRange kLost{100, uint64_t{1} << 28};
  tamper([&](fs::Transaction& tx) -> Result<> {
    TRY_ASSIGN(fs::Inode inode, load_inode(tx, ids.at("/prose")));
    TRY_ASSIGN(const uint64_t added,
               map_extent(tx, ids.at("/prose"), {fs::ExtentKind::lost, kLost}));
    inode.units += added;
    inode.size = kLost.end * fs::kUnitBytes;
    store_inode(tx, ids.at("/prose"), inode);
    return {};
  });
  const ContentsSink sink{[](uint64_t /*offset*/, ByteView /*bytes*/) { return Result<>(); },
                          note_loss};
  const auto read = [&](fs::Volume& volume) -> Task<Result<>> {
    CO_TRY_ASSIGN(const fs::Attributes file, co_await volume.inodes().get(ids.at("/prose")));
    co_return co_await read_contents(volume, file, sink);
  };
  EXPECT_THAT(rescue_with(read, "/prose"),
              testing::ElementsAre(testing::StartsWith("bytes 409600 to 1099511627775 are")));
}

TEST_F(Rescue, NoNameOrLinkInTheVolumeLeadsOutOfTheTarget) {
  const std::string outside = scratch / "outside";
  std::filesystem::create_directory(outside);
  const auto touched = std::filesystem::last_write_time(outside);
  rig.mount();
  const fs::NewInode link{.mode = S_IFLNK | 0777, .link_target = outside};
  const fs::InodeId escape = must(rig.run(rig->names().create(fs::kRootInode, "door", link))).id;
  must(rig.run(rig->names().link(escape, ids.at("/a"), "door")));
  must(rig.run(rig->inodes().change(escape, {.permissions = 0, .modified = fs::Timestamp{1, 0}})));
  rig.unmount();
  tamper([&](fs::Transaction& tx) -> Result<> {
    put_raw_entry(tx, {100, ids.at("/many"), S_IFDIR, "door"});
    put_raw_entry(tx, {101, ids.at("/a"), S_IFDIR, ".."});
    put_raw_entry(tx, {102, ids.at("/noise"), S_IFREG, "../outside/noise"});
    put_raw_entry(tx, {103, ids.at("/prose"), S_IFREG, outside + "/prose"});
    put_raw_entry(tx, {104, ids.at("/tiny"), S_IFREG, "door/tiny"});
    tx.put(fs::entry_key(ids.at("/a/b"), 100),
           fs::DirectoryEntry{100, ids.at("/a"), S_IFDIR, "loop"}.encode());
    return {};
  });
  EXPECT_THAT(extract_to(out), testing::Not(testing::IsEmpty()));
  EXPECT_EQ(host_bytes(out + "/noise"), files.at("/noise"));
  EXPECT_TRUE(std::filesystem::is_empty(outside));
  EXPECT_EQ(std::filesystem::last_write_time(outside), touched);
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(scratch.path()), {}), 2);
}

TEST_F(Rescue, NothingInTheTargetIsFollowedOrReplaced) {
  const std::string outside = scratch / "outside";
  std::filesystem::create_directory(outside);
  std::filesystem::create_directories(out + "/a");
  std::filesystem::create_symlink(outside, out + "/many");
  std::filesystem::create_symlink(outside + "/noise", out + "/noise");
  must(write_text_file(out + "/prose", "mine"));
  EXPECT_THAT(extract_to(out), testing::ElementsAre("/many: it cannot be made: File exists",
                                                    "/noise: it cannot be made: File exists",
                                                    "/prose: it cannot be made: File exists"));
  EXPECT_TRUE(std::filesystem::is_empty(outside));
  EXPECT_EQ(must(read_text_file(out + "/prose")), "mine");
  EXPECT_EQ(host_bytes(out + "/a/b/deep"), files.at("/a/b/deep"));
}

TEST_F(Rescue, ATreeMayBeDeeperThanAPathCanBeLong) {
  const std::string name(250, 'd');
  rig.mount();
  fs::InodeId bottom = ids.at("/a/b");
  for (int depth = 0; depth < 20; ++depth) bottom = rig.create(name, S_IFDIR | 0755, bottom);
  must(rig.run(rig->names().link(ids.at("/a/b/deep"), bottom, "again")));
  rig.unmount();
  EXPECT_THAT(extract_to(out, "/a/b"), testing::IsEmpty());
  EXPECT_EQ(std::filesystem::hard_link_count(out + "/deep"), 2U);
  // The library's remove_all() goes by whole paths.
  std::string halfway = out;
  for (int depth = 0; depth < 10; ++depth) halfway += "/" + name;
  std::filesystem::rename(halfway, scratch / "rest");
}

}  // namespace
}  // namespace barefs::mkfs
