// Random operations on a volume and on a plain model of one must give the same results.
#include <map>

#include "base/random.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

struct ModelInode {
  uint32_t type = S_IFREG;
  uint32_t links = 1;
  Bytes data;
  std::map<std::string, InodeId> entries;
  std::map<std::string, Bytes> xattrs;
};

class ModelRun {
 public:
  ModelRun(const emu::Profile& profile, uint64_t seed)
      : random_(seed),
        rig_(profile,
             {.data_memory_bytes = 512 * kKiB,
              .node_cache_bytes = 32 * kKiB,
              .memtable_bytes = 64 * kKiB},
             {.seed = seed, .name_hash_bits = 3}),
        largest_file_(std::min<uint64_t>(rig_->super().usable_bytes / 12, 1 * kMiB)) {
    inodes_[kRootInode].type = S_IFDIR;
  }

  // Returns a digest of the run's timeline.
  Checksum run(int steps) {
    for (int step = 0; step < steps && !testing::Test::HasFailure(); ++step) {
      take_a_step();
      timeline_ = checksum_of({}, timeline_ + static_cast<uint64_t>(rig_.loop().now().count()));
    }
    remount();
    return timeline_;
  }

  [[nodiscard]] uint64_t blocks_cleaned() const { return blocks_cleaned_; }

 private:
  struct Place {
    InodeId directory;
    std::string name;
  };

  void take_a_step() {
    const uint64_t dice = random_.below(1000);
    if (dice < 2) return remount();
    if (dice < 8) return rig_.idle(std::chrono::seconds(3));
    if (dice < 90) return create();
    if (dice < 130) return remove();
    if (dice < 170) return rename();
    if (dice < 185) return link();
    if (dice < 205) return set_xattr();
    const std::optional<InodeId> file = any(S_IFREG);
    if (!file) return;
    if (dice < 240) return truncate(*file);
    if (dice < 280) return allocate(*file);
    if (dice < 440) return rig_.sync(*file);
    if (dice < 560) return read(*file);
    write(*file);
  }

  std::optional<InodeId> any(uint32_t type) {
    std::vector<InodeId> ids;
    for (const auto& [id, inode] : inodes_) {
      if (inode.type == type) ids.push_back(id);
    }
    return ids.empty() ? std::nullopt : std::optional(ids[random_.below(ids.size())]);
  }

  Place any_place() { return {*any(S_IFDIR), std::string(1 + random_.below(12), 'n')}; }

  std::optional<InodeId> at(const Place& place) {
    const auto& entries = inodes_.at(place.directory).entries;
    const auto found = entries.find(place.name);
    return found == entries.end() ? std::nullopt : std::optional(found->second);
  }

  uint64_t any_offset() {
    const uint64_t offset = random_.below(random_.chance(0.2) ? 2000 : largest_file_);
    return random_.chance(0.5) ? offset : offset / kUnitBytes * kUnitBytes;
  }

  uint64_t any_length() { return 1 + any_offset() / (random_.chance(0.8) ? 32 : 2); }

  bool has_room_for(uint64_t bytes) {
    const SpaceReport space = rig_.run(rig_->space());
    return space.used_bytes + bytes + 2 * kUnitBytes < space.usable_bytes;
  }

  bool contains(InodeId tree, InodeId directory) {
    return tree == directory ||
           std::ranges::any_of(inodes_.at(tree).entries, [&](const auto& entry) {
             return contains(entry.second, directory);
           });
  }

  void forget_link(InodeId id, const Names::Orphan& orphan) {
    const bool last = --inodes_.at(id).links == 0;
    EXPECT_EQ(orphan, last ? Names::Orphan(id) : std::nullopt);
    if (!last) return;
    inodes_.erase(id);
    rig_->inodes().release(id);
  }

  void create() {
    if (!has_room_for(0) || inodes_.size() > 40) return;
    const Place place = any_place();
    const uint32_t type = random_.chance(0.1) ? S_IFDIR : S_IFREG;
    const auto made = rig_.run(rig_->names().create(place.directory, place.name, {.mode = type}));
    ASSERT_EQ(error_code(made), at(place) ? EEXIST : 0);
    if (!made) return;
    inodes_[made->id].type = type;
    inodes_.at(place.directory).entries[place.name] = made->id;
  }

  int error_for_removing(InodeId id, bool as_directory) {
    const ModelInode& inode = inodes_.at(id);
    if ((inode.type == S_IFDIR) != as_directory) return as_directory ? ENOTDIR : EISDIR;
    return inode.entries.empty() ? 0 : ENOTEMPTY;
  }

  void remove() {
    const Place place = any_place();
    const std::optional<InodeId> id = at(place);
    const bool as_directory = random_.chance(0.2);
    const auto removed = rig_.run(as_directory ? rig_->names().rmdir(place.directory, place.name)
                                               : rig_->names().unlink(place.directory, place.name));
    ASSERT_EQ(error_code(removed), id ? error_for_removing(*id, as_directory) : ENOENT);
    if (!removed) return;
    inodes_.at(place.directory).entries.erase(place.name);
    forget_link(*id, *removed);
  }

  void rename() {
    const Place from = any_place();
    const Place to = any_place();
    const std::optional<InodeId> source = at(from);
    const std::optional<InodeId> target = at(to);
    if (!has_room_for(0)) return;
    int expected = 0;
    if (!source) {
      expected = ENOENT;
    } else if (contains(*source, to.directory)) {
      expected = EINVAL;
    } else if (target && target != source) {
      expected = error_for_removing(*target, inodes_.at(*source).type == S_IFDIR);
    }
    const auto renamed = rig_.run(rig_->names().rename(from.directory, from.name, to.directory,
                                                       to.name, RenameMode::replace));
    ASSERT_EQ(error_code(renamed), expected);
    if (!renamed || source == target) return;
    inodes_.at(from.directory).entries.erase(from.name);
    inodes_.at(to.directory).entries[to.name] = *source;
    if (target) forget_link(*target, *renamed);
  }

  void link() {
    const std::optional<InodeId> file = any(S_IFREG);
    const Place place = any_place();
    if (!file || !has_room_for(0)) return;
    const auto linked = rig_.run(rig_->names().link(*file, place.directory, place.name));
    ASSERT_EQ(error_code(linked), at(place) ? EEXIST : 0);
    if (!linked) return;
    inodes_.at(place.directory).entries[place.name] = *file;
    ++inodes_.at(*file).links;
  }

  void set_xattr() {
    const Place place = any_place();
    const InodeId id = at(place).value_or(place.directory);
    const Bytes value = noise(random_.below(600), random_.next());
    if (!has_room_for(0)) return;
    must(rig_.run(rig_->xattrs().set(id, place.name, value, XattrMode::either)));
    inodes_.at(id).xattrs[place.name] = value;
  }

  void write(InodeId file) {
    const uint64_t offset = any_offset();
    const Bytes bytes = (random_.chance(0.3) ? prose : noise)(any_length(), random_.next());
    if (!has_room_for(bytes.size())) return truncate(file);
    rig_.write(file, offset, bytes);
    Bytes& data = inodes_.at(file).data;
    data.resize(std::max<uint64_t>(data.size(), offset + bytes.size()));
    copy_bytes(bytes, ByteSpan(data).subspan(offset));
  }

  void truncate(InodeId file) {
    const uint64_t size = any_offset();
    must(rig_.run(rig_->ranges().truncate(file, size)));
    inodes_.at(file).data.resize(size);
  }

  void allocate(InodeId file) {
    const auto mode = static_cast<AllocateMode>(random_.below(3));
    const bool keep_size = mode == AllocateMode::punch || random_.chance(0.5);
    const uint64_t offset = any_offset();
    const uint64_t end = offset + any_length();
    if (!has_room_for(end - offset)) return;
    must(rig_.run(rig_->ranges().allocate(file, mode, offset, end - offset, keep_size)));
    Bytes& data = inodes_.at(file).data;
    if (!keep_size) data.resize(std::max<uint64_t>(data.size(), end));
    if (mode == AllocateMode::reserve || offset >= data.size()) return;
    std::ranges::fill(ByteSpan(data).first(std::min<uint64_t>(end, data.size())).subspan(offset),
                      0);
  }

  void read(InodeId file) {
    const ByteView data = inodes_.at(file).data;
    const uint64_t offset = any_offset();
    const uint64_t length = any_length();
    const ByteView rest = data.subspan(std::min<uint64_t>(offset, data.size()));
    const Bytes found = must(rig_.read(file, offset, length));
    EXPECT_TRUE(text_of(found) == text_of(rest.first(std::min<uint64_t>(length, rest.size()))));
  }

  void remount() {
    blocks_cleaned_ += rig_->stats().cleaner.blocks_for_space;
    const uint64_t used = rig_.run(rig_->space()).used_bytes;
    rig_.remount();
    EXPECT_EQ(rig_->stats().read_only_reason, std::nullopt);
    EXPECT_EQ(rig_->stats().space.used_bytes, used);
    EXPECT_EQ(rig_->stats().space.inodes, inodes_.size());
    for (const auto& [id, inode] : inodes_) compare(id, inode);
  }

  void compare(InodeId id, const ModelInode& expected) {
    std::map<std::string, Bytes> xattrs;
    for (const std::string& name : must(rig_.run(rig_->xattrs().list(id)))) {
      xattrs[name] = must(rig_.run(rig_->xattrs().get(id, name)));
    }
    EXPECT_TRUE(xattrs == expected.xattrs);
    if (expected.type == S_IFREG) {
      EXPECT_EQ(rig_.stat(id).links, expected.links);
      EXPECT_TRUE(rig_.contents(id) == expected.data) << "inode " << number_of(id);
      return;
    }
    std::map<std::string, InodeId> entries;
    for (const DirectoryEntry& entry : must(rig_.run(rig_->names().list(id, 0, SIZE_MAX)))) {
      entries[entry.name] = rig_.find(entry.name, id);
    }
    EXPECT_EQ(entries, expected.entries);
  }

  Random random_;
  Rig rig_;
  uint64_t largest_file_;
  std::map<InodeId, ModelInode> inodes_;
  Checksum timeline_ = 0;
  uint64_t blocks_cleaned_ = 0;
};

// --gtest_random_seed=N picks another run.
uint64_t model_seed() { return static_cast<uint64_t>(GTEST_FLAG_GET(random_seed)) + 1; }

struct NamedShape {
  const char* name;
  emu::TinyShape shape;
};

class ModelOnShape : public testing::TestWithParam<NamedShape> {};

TEST_P(ModelOnShape, VolumeAgreesThroughRemountsAndCleaning) {
  ModelRun run(emu::tiny_profile(GetParam().shape), model_seed());
  run.run(5000);
  EXPECT_GT(run.blocks_cleaned(), 0U);
}

INSTANTIATE_TEST_SUITE_P(
    Shapes, ModelOnShape,
    testing::Values(NamedShape{"Mlc", {.page_bytes = 8192, .blocks_per_chip = 32}},
                    NamedShape{"MlcAt3", {.pairing_distance = 3}},
                    NamedShape{"MlcAt6",
                               {.pairing_distance = 6, .page_bytes = 16384, .blocks_per_chip = 20}},
                    NamedShape{"Tlc", {.cell_type = CellType::tlc}},
                    NamedShape{"OneSlcChip",
                               {.cell_type = CellType::slc,
                                .page_bytes = 2048,
                                .blocks_per_chip = 256,
                                .buses = 1,
                                .chips = 1}},
                    NamedShape{"Zoned",
                               {.cell_type = CellType::slc,
                                .pages_per_block = 64,
                                .buses = 1,
                                .chips = 1,
                                .open_block_limit = 6,
                                .volatile_cache = true}}),
    [](const auto& test) { return test.param.name; });

class ModelOnProfile : public testing::TestWithParam<std::string_view> {};

TEST_P(ModelOnProfile, VolumeAgrees) {
  ModelRun(must(emu::make_profile({.profile = std::string(GetParam())})), model_seed()).run(1500);
}

INSTANTIATE_TEST_SUITE_P(Stock, ModelOnProfile, testing::ValuesIn(emu::stock_profile_names()));

TEST(Model, ASeedReplaysExactly) {
  const auto timeline = [](uint64_t seed) { return ModelRun(emu::tiny_profile(), seed).run(1500); };
  EXPECT_EQ(timeline(7), timeline(7));
  EXPECT_NE(timeline(7), timeline(8));
}

}  // namespace
}  // namespace barefs::fs
