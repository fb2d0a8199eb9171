// Volumes whose checksums are all valid: sound ones, and ones whose items disagree.
#include "base/random.h"
#include "fs/data/extent_map.h"
#include "fs/files/directory.h"
#include "fs/format/xattr.h"
#include "fs/store/inode_items.h"
#include "tests/mkfs/sample_volume.h"

namespace barefs::mkfs {
namespace {

using fs::Inode;
using fs::InodeId;
using fs::Key;
using fs::KeyType;
using fs::Transaction;

class Check : public SampleVolume {
 protected:
  [[nodiscard]] Key key(const std::string& path, KeyType type, uint64_t offset = 0) const {
    return key_of(ids.at(path), type, offset);
  }

  void edit_inode(const std::string& path, const std::function<void(Inode&)>& edit) {
    tamper([&](Transaction& tx) -> Result<> {
      TRY_ASSIGN(Inode inode, load_inode(tx, ids.at(path)));
      edit(inode);
      store_inode(tx, ids.at(path), inode);
      return {};
    });
  }

  // The edit gets the directory, and the entry of this name.
  void edit_directory(const std::string& path, const std::string& name,
                      const std::function<Result<>(fs::Directory&, fs::DirectoryEntry)>& edit) {
    tamper([&](Transaction& tx) -> Result<> {
      TRY_ASSIGN(fs::Directory directory, fs::Directory::open(tx, rig->super(), ids.at(path)));
      TRY_ASSIGN(const std::optional<fs::DirectoryEntry> entry, directory.find(name));
      TRY(edit(directory, entry.value()));
      directory.save({});
      return {};
    });
  }

  void erase_first(fs::KeyRange range) {
    tamper([range](Transaction& tx) -> Result<> {
      Key first;
      TRY(tx.scan(range, [&first](const fs::Item& item) { return (first = item.key, false); }));
      tx.erase(first);
      return {};
    });
  }

  void put(Key where, const Bytes& value) {
    tamper([&](Transaction& tx) { return (tx.put(where, value), Result<>()); });
  }

  void expect_harmless(Problem problem, const std::string& path) {
    const CheckReport found = check_volume();
    EXPECT_THAT(paths_with(found, problem), testing::ElementsAre(path)) << found.describe();
    EXPECT_EQ(check_volume({.window_items = 50}).errors, found.errors);
    EXPECT_TRUE(check_volume({.repair = Repair::harmless}).repaired) << found.describe();
    EXPECT_TRUE(is_clean(check_volume()));
    expect_all_files_whole();
  }

  // Ends mounted.
  void expect_loss(Problem problem, const std::string& path) {
    const CheckReport found = check_volume({.repair = Repair::harmless});
    EXPECT_THAT(paths_with(found, problem), testing::Contains(path)) << found.describe();
    EXPECT_EQ(rig.emulator().changes(), 0U);
    EXPECT_TRUE(repair_volume().repaired);
    EXPECT_TRUE(is_clean(check_volume()));
    rig.mount();
  }

  [[nodiscard]] std::string found_name(const std::string& path) const {
    return fmt::format("/lost+found/#{}", number_of(ids.at(path)));
  }
};

TEST_F(Check, ASoundVolumeHasNoFindingAndIsNotWrittenTo) {
  for (const size_t window : {size_t{1}, size_t{7}, size_t{100'000}}) {
    const CheckReport report =
        check_volume({.read_data = true, .repair = Repair::all, .window_items = window});
    EXPECT_EQ(report.describe(), "");
    EXPECT_EQ(report.inodes, ids.size());
    EXPECT_TRUE(report.was_unmounted && report.data_was_read);
    EXPECT_EQ(rig.emulator().changes(), 0U);
  }
}

TEST_F(Check, AVolumeThatLostPowerAmidDeletesAndSyncsIsClean) {
  for (uint64_t cut = 1; cut < 60; cut += 2) {
    reset();
    rig.mount();
    rig.emulator().cut_power_at(rig.emulator().changes() + cut);
    const auto work = [](fs::Volume& volume, const std::map<std::string, InodeId>& id) -> Task<> {
      must(co_await volume.names().unlink(fs::kRootInode, "prose"));
      must(co_await volume.ranges().truncate(id.at("/noise"), 5000));
      for (uint64_t i = 0; i < 100; ++i) {
        const Bytes bytes = fs::noise(i % 8 == 0 ? 90'000 : 5000, i);
        must(co_await volume.data().write(id.at("/patched"), i * 1000, bytes));
        must(co_await volume.data().sync(id.at("/patched")));
      }
    };
    {
      const Task<> working = work(rig.volume(), ids);
      rig.loop().run_until([&] { return !rig.emulator().powered(); });
    }
    const CheckReport report = check_volume();
    EXPECT_EQ(report.describe(), "") << "cut " << cut;
    EXPECT_FALSE(report.was_unmounted);
  }
}

TEST_F(Check, ABlankDeviceHoldsNoVolume) {
  rig.flash = emu::MemoryStore(emu::tiny_profile());
  rig.power_on();
  const CheckOptions options{.repair = Repair::all};
  EXPECT_EQ(error_code(rig.run(check(rig.loop(), rig.emulator().device(), options))), ENODATA);
  EXPECT_EQ(rig.emulator().changes(), 0U);
}

TEST_F(Check, ANewerFormatIsRefusedByNameAndLeftUntouched) {
  const std::map<std::string, std::function<void(fs::Anchor&)>> edits{
      {"version 2", [](fs::Anchor& anchor) { anchor.super.version = 2; }},
      {"0x10", [](fs::Anchor& anchor) { anchor.super.features.incompatible = 0x10; }},
      {"0x20", [](fs::Anchor& anchor) { anchor.super.features.read_only = 0x20; }},
      {"0x40", [](fs::Anchor& anchor) { anchor.super.features.compatible = 0x40; }}};
  for (const auto& [name, edit] : edits) {
    reset();
    rig.mount();
    must(rig.run(rig->core().anchors.publish(edit)));
    rig.power_on();
    const auto refused =
        rig.run(check(rig.loop(), rig.emulator().device(), {.repair = Repair::all}));
    ASSERT_EQ(error_code(refused), ENOTSUP);
    EXPECT_THAT(refused.error().message, testing::HasSubstr(name));
    EXPECT_EQ(rig.emulator().changes(), 0U);
  }
}

TEST_F(Check, RebuildsLinkCountsAndParents) {
  edit_inode("/tiny", [](Inode& inode) { inode.links = 1; });
  expect_harmless(Problem::link, "/tiny");
  edit_inode("/a", [](Inode& inode) { inode.links = 9; });
  expect_harmless(Problem::item, "/a");
  edit_inode("/a/b", [](Inode& inode) { inode.parent = fs::kRootInode; });
  expect_harmless(Problem::link, "/a/b");
}

TEST_F(Check, RebuildsAnInodesCounts) {
  edit_inode("/noise", [](Inode& inode) { inode.units = 0; });
  expect_harmless(Problem::item, "/noise");
  edit_inode("/prose", [](Inode& inode) { inode.size = 1; });
  expect_harmless(Problem::item, "/prose");
  edit_inode("/many", [](Inode& inode) { inode.next_position = 5; });
  expect_harmless(Problem::item, "/many");
}

TEST_F(Check, RebuildsTheSpaceAccounts) {
  const uint64_t used = check_volume().used_bytes;
  tamper([](Transaction& tx) { return (tx.totals() = {.next_inode = 3}, Result<>()); });
  expect_harmless(Problem::account, "");
  EXPECT_EQ(check_volume().used_bytes, used);

  rig.mount();
  const BlockId block = extents().back().extent.at.block;
  tamper([block](Transaction& tx) { return (*must(tx.block(block)) = {}, Result<>()); });
  expect_harmless(Problem::account, "");
}

TEST_F(Check, RebuildsOwnersNameHashesAndTheSuperblock) {
  rig.mount();
  const StoredExtent first = extents().front();
  erase_first({fs::owner_key(first.extent.at.block, first.extent.at.offset)});
  expect_harmless(Problem::owner, first.path);
  erase_first({key("/many", KeyType::name_hash)});
  expect_harmless(Problem::name, "/many");
  erase_first({volume_key(KeyType::superblock)});
  expect_harmless(Problem::item, "");
}

TEST_F(Check, RebuildsTheOrphanAndTrimLists) {
  put(volume_key(KeyType::orphan, number_of(ids.at("/noise"))), {0});
  expect_harmless(Problem::link, "/noise");
  put(volume_key(KeyType::trim, number_of(ids.at("/a"))), {0});
  expect_harmless(Problem::link, "/a");
}

TEST_F(Check, WhatHasLostItsNameGoesToLostAndFound) {
  edit_directory("", "a",
                 [](fs::Directory& root, const auto& entry) { return root.remove(entry); });
  expect_loss(Problem::link, found_name("/a"));
  EXPECT_EQ(rig.contents(must(resolve(found_name("/a") + "/b/deep"))), files.at("/a/b/deep"));
}

TEST_F(Check, ADirectoryInsideItselfIsTakenOut) {
  edit_directory("", "a",
                 [](fs::Directory& root, const auto& entry) { return root.remove(entry); });
  edit_directory("/a/b", "deep", [&](fs::Directory& b, const auto& /*entry*/) {
    return b.add("again", ids.at("/a"), S_IFDIR);
  });
  expect_loss(Problem::link, found_name("/a"));
  EXPECT_EQ(error_code(resolve(found_name("/a") + "/b/again")), ENOENT);
}

TEST_F(Check, ASecondNameOfADirectoryAndARepeatedNameGo) {
  edit_directory("/a", "b", [&](fs::Directory& a, const auto& /*entry*/) {
    return a.add("more", ids.at("/many"), S_IFDIR);
  });
  expect_loss(Problem::name, "/a/more");
  edit_directory("/a", "b", [&](fs::Directory& a, const auto& /*entry*/) {
    return a.add("b", ids.at("/noise"), S_IFREG);
  });
  expect_loss(Problem::name, "/a");
  expect_all_files_whole();
}

TEST_F(Check, ANameWithASlashNeverReachesAUser) {
  put(fs::entry_key(ids.at("/a/b"), 2),
      fs::DirectoryEntry{2, ids.at("/a/b/deep"), S_IFREG, "../x"}.encode());
  expect_loss(Problem::item, "/a/b");
  EXPECT_EQ(rig.contents(must(resolve(found_name("/a/b/deep")))), files.at("/a/b/deep"));
}

TEST_F(Check, AnAttributeThatLacksAPartGoesWhole) {
  const InodeId file = ids.at("/tiny");
  rig.mount();
  const uint64_t first = fs::xattr_range_of(rig->super().hash_of_name("user.long"));
  for (const uint64_t part : {0U, 1U, 2U}) {
    must(rig.run(rig->xattrs().set(file, "user.long", Bytes(9000), fs::XattrMode::create)));
    rig.sync(file);
    put(key_of(file, KeyType::xattr, first + part), {});
    expect_loss(Problem::item, "/tiny");
    EXPECT_THAT(must(rig.run(rig->xattrs().list(file))), testing::ElementsAre("user.colour"));
  }
}

TEST_F(Check, AFileWithoutItsInodeKeepsItsDataAndNames) {
  erase_first({key("/noise", KeyType::inode)});
  expect_loss(Problem::item, "/noise");
  EXPECT_EQ(rig.stat(ids.at("/noise")).mode, S_IFREG | 0600U);
  expect_all_files_whole();
}

TEST_F(Check, AnExtentThatMakesNoSenseReadsAsLostAndNotAsZeros) {
  rig.mount();
  const StoredExtent first = extents().front();
  put(first.extent.key(ids.at(first.path)), {0xff});
  expect_loss(Problem::damaged_data, first.path);
  EXPECT_THAT(read_back().unreadable, testing::ElementsAre(first.path));
}

// Changes a byte or the key of some items, or erases them.
Result<> scramble(Transaction& tx, uint64_t seed) {
  std::map<KeyType, std::vector<std::pair<Key, Bytes>>> by_type;
  TRY(tx.scan({}, [&](const fs::Item& item) {
    by_type[item.key.type].emplace_back(item.key, Bytes(item.value.begin(), item.value.end()));
    return true;
  }));
  Random random(seed);
  for (int count = 0; count < 8; ++count) {
    const auto& items = std::next(by_type.begin(), int(random.below(by_type.size())))->second;
    auto [key, value] =
        items[random.below(random.chance(0.5) ? items.size() : 1 + items.size() / 20)];
    const uint64_t choice = random.below(8);
    if (choice == 0) value.clear();
    if (choice == 1) key.offset = random.next() >> random.below(64);
    if (choice == 2) key.object = random.next() >> random.between(52, 63);
    if (choice == 3) key.type = KeyType(random.between(1, 21) * 8);
    if (choice > 3)
      value[random.below(std::min<size_t>(value.size(), 12))] = uint8_t(random.next());
    tx.put(key, value);
  }
  return {};
}

TEST_F(Check, ARepairMakesAnyScrambledIndexUsable) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    SCOPED_TRACE(seed);
    reset();
    tamper([seed](Transaction& tx) { return scramble(tx, seed); });
    const CheckReport report = repair_volume();
    ASSERT_TRUE(report.clean() || report.repaired) << report.describe();
    expect_usable();
  }
}

}  // namespace
}  // namespace barefs::mkfs
