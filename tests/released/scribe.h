// Writes the files of a released volume. It does everything twice: to the volume, and to a model.
#pragma once

#include <fcntl.h>
#include <linux/fs.h>

#include <algorithm>
#include <map>

#include "fs/data/extent_map.h"
#include "fs/store/inode_items.h"
#include "mkfs/top_directory.h"
#include "tests/released/board.h"
#include "tests/released/listing.h"
#include "tests/rig/rig.h"

namespace barefs::released {

class Scribe {
 public:
  Scribe(emu::Store& store, const fs::Superblock& super) : store_(store) {
    files_[""] = {fs::kRootInode, mkfs::empty_top_directory(0755, 0, 0, super.created)};
  }

  [[nodiscard]] const Files& files() const { return files_; }

  void mount() {
    volume_.reset();
    board_ = std::make_unique<Board>(store_);
    volume_ = board_->run(fs::Volume::mount(board_->loop, board_->device()));
  }

  void unmount() { board_->run(volume_->unmount()); }

  // All that a tree on the host can hold.
  void write_tree() {
    for (const char* path : {"/a", "/a/b", "/many"}) make(path, {.mode = S_IFDIR | 02750});
    for (uint64_t i = 0; i < 60; ++i) write(fmt::format("/many/{}", i), 0, fs::noise(i, i));
    write("/inline", 0, fs::prose(1024, 1));
    write("/raw", 0, fs::noise(20'000, 2));
    write("/zstd", 0, fs::prose(60'000, 3));
    write("/a/b/sparse \xc3\xa9", 100'000, fs::noise(5000, 4));
    make("/link", {.mode = S_IFLNK | 0777, .link_target = "a/b"});
    make("/device", {.mode = S_IFBLK | 0660, .gid = 6, .device = uint64_t{259} << 32 | 70'000});
    make("/fifo", {.mode = S_IFIFO | 0600, .uid = 4'000'000'000});
    make("/" + std::string(255, 'x'),
         {.mode = S_IFREG | 04755,
          .flags = FS_NODUMP_FL,
          .xattrs = {
              {"user.empty", {}}, {"user.short", {1, 2}}, {"user.long", fs::prose(9000, 7)}}});
    settle();
  }

  void write_lost_and_reserved_units() {
    write("/lost", 0, fs::noise(12'000, 5));
    write("/reserved", 0, fs::prose(2000, 6));
    reserve("/reserved", {0, 5});
    reserve("/reserved", {uint64_t{1} << 33, (uint64_t{1} << 33) + 2});
    settle();
    lose("/lost", 1);
  }

  // The first page that could be a twin only sets the feature bit.
  void write_twins() {
    constexpr uint64_t kPage = 16 * kKiB;
    for (const char* path : {"/staging", "/table"}) write(path, 0, fs::prose(4 * kPage, 30));
    settle();
    for (uint64_t page = 0; page < 3; ++page) {
      const Bytes bytes = page == 1 ? fs::prose(kPage, 31) : fs::noise(kPage, 32 + page);
      for (const char* path : {"/staging", "/table"}) {
        write(path, page * kPage, bytes);
        settle();
      }
      rest();
    }
    CHECK(volume_->stats().bytes_deduplicated == 2 * kPage);
  }

  // Long enough for recaps to be written, and for what lay on a dead chip to be rebuilt.
  void rest() { board_->loop.run(board_->loop.sleep_for(std::chrono::seconds(5))); }

  void change_some() {
    write("/raw", 9000, fs::noise(100, 8));
    write("/zstd", 21'000, fs::noise(100, 9));
    truncate("/zstd", 50'000);
    truncate("/zstd", 70'000);
    write("/reserved", 8192, fs::prose(4096, 10));
    for (uint64_t i = 0; i < 3; ++i) append_and_sync("/synced", fs::noise(3000, 11 + i));
    remove("/many/7");
    settle();
    link("/inline", "/a/second name");
  }

  // Leaves an orphan, a file on the trim list, recaps, unapplied intents and a torn frame. With
  // `halves_a_sync`, the frames before that one hold the first part of an atomic write.
  void crash(bool halves_a_sync) {
    const fs::InodeId orphan = board_->run(volume_->names().create_unnamed({.mode = S_IFREG})).id;
    const Bytes bytes = fs::prose(fs::kUnitBytes, 20);
    board_->run(volume_->data().write(orphan, 0, bytes));
    board_->run(volume_->store().run<void>(fs::Access::change, [this](fs::Transaction& tx) {
      fs::enlist(tx, fs::KeyType::trim, files_.at("/raw").id);
      return Result<>();
    }));
    board_->run(volume_->sync());
    append_and_sync("/synced", fs::noise(100, 21));
    rest();
    append_and_sync("/synced", fs::noise(9000, 22));
    if (halves_a_sync) return tear_last_frame_of_a_sync();
    board_->run(volume_->data().write(orphan, 0, bytes));
    cut_during(*board_, [&] { return volume_->data().sync(orphan); });
  }

 private:
  static std::string name_in(const std::string& path) { return path.substr(path.rfind('/') + 1); }

  // The model is left alone, since none of the write may survive.
  void tear_last_frame_of_a_sync() {
    const NewPages written(store_);
    const fs::InodeId file = files_.at("/table").id;
    const Bytes bytes = fs::noise(32 * kKiB, 23);
    board_->run(volume_->data().write(file, 0, bytes));
    board_->run(volume_->data().sync(file));
    board_->emulator.cut_power();

    std::map<uint64_t, std::pair<BlockId, uint32_t>> frames;  // By their sequence numbers.
    written.for_each([&](BlockId block, uint32_t index) {
      Bytes page(store_.geometry().page_bytes);
      must(store_.read_page(block, index, page));
      constexpr size_t kSealBytes = 16;
      if (text_of(page).starts_with("bfsJ"))
        frames[Decoder(ByteView(page).subspan(kSealBytes)).u64()] = {block, index};
    });
    CHECK(frames.size() > 1);
    const auto [block, index] = frames.rbegin()->second;
    must(emu::set_page_health(store_, block, index, emu::PageHealth::unreadable));
  }

  File& touch(const std::string& path) { return files_.at(*touched_.insert(path).first); }
  File& parent_of(const std::string& path) { return touch(path.substr(0, path.rfind('/'))); }

  void make(const std::string& path, const fs::NewInode& wanted) {
    File& parent = parent_of(path);
    ++parent.inode.size;
    if (S_ISDIR(wanted.mode)) ++parent.inode.links;
    const fs::Attributes made =
        board_->run(volume_->names().create(parent.id, name_in(path), wanted));
    files_[path] = {made.id, made.inode,
                    Bytes(wanted.link_target.begin(), wanted.link_target.end())};
    for (const fs::Xattr& xattr : wanted.xattrs) files_[path].xattrs[xattr.name] = xattr.value;
    touch(path);
  }

  // The file must not change afterwards.
  void link(const std::string& path, const std::string& other) {
    File& parent = parent_of(other);
    ++parent.inode.size;
    ++touch(path).inode.links;
    board_->run(volume_->names().link(files_.at(path).id, parent.id, name_in(other)));
    settle();
    files_[other] = files_.at(path);
  }

  void remove(const std::string& path) {
    File& parent = parent_of(path);
    --parent.inode.size;
    volume_->inodes().release(
        board_->run(volume_->names().unlink(parent.id, name_in(path))).value());
    files_.erase(path);
  }

  void write(const std::string& path, uint64_t offset, const Bytes& bytes) {
    if (!files_.contains(path)) make(path, {.mode = S_IFREG | 0644, .uid = 1000, .gid = 100});
    File& file = touch(path);
    CHECK(board_->run(volume_->data().write(file.id, offset, bytes)) == bytes.size());
    if (bytes.empty()) return;
    file.inode.modified = file.inode.changed = volume_->store().now();
    file.inode.size = std::max(file.inode.size, offset + bytes.size());
    file.contents.resize(file.inode.size);
    copy_bytes(bytes, ByteSpan(file.contents).subspan(offset));
    add_units(file, fs::UnitRange::covering(offset, bytes.size()));
  }

  void append_and_sync(const std::string& path, const Bytes& bytes) {
    write(path, files_.contains(path) ? files_.at(path).inode.size : 0, bytes);
    board_->run(volume_->data().sync(files_.at(path).id));
  }

  void reserve(const std::string& path, fs::UnitRange units) {
    File& file = touch(path);
    board_->run(volume_->ranges().allocate(file.id, fs::AllocateMode::reserve,
                                           units.first * fs::kUnitBytes,
                                           units.count() * fs::kUnitBytes, true));
    add_units(file, units);
  }

  void truncate(const std::string& path, uint64_t size) {
    File& file = touch(path);
    board_->run(volume_->ranges().truncate(file.id, size));
    file.contents.resize(size);
    file.inode.size = size;
    file.inode.units -= std::erase_if(
        units_[file.id], [size](uint64_t unit) { return unit * fs::kUnitBytes >= size; });
  }

  // As a repair does.
  void lose(const std::string& path, uint64_t unit) {
    File& file = files_.at(path);
    const fs::Extent lost{fs::ExtentKind::lost, {unit, unit + 1}};
    board_->run(volume_->store().run<uint64_t>(fs::Access::change, [&](fs::Transaction& tx) {
      return fs::map_extent(tx, file.id, lost);
    }));
    std::ranges::fill(ByteSpan(file.contents).subspan(lost.first_byte(), fs::kUnitBytes), 0);
    file.lost_units.insert(unit);
    volume_->core().health_log.note_damage(file.id, lost.units);
  }

  void add_units(File& file, fs::UnitRange range) {
    for (uint64_t unit = range.first; unit < range.end; ++unit) {
      if (units_[file.id].insert(unit).second) ++file.inode.units;
    }
  }

  // Writes everything out, and gives known times to all that has changed.
  void settle() {
    board_->run(volume_->sync());
    for (const std::string& path : std::exchange(touched_, {})) {
      File& file = files_.at(path);
      const auto own = static_cast<uint32_t>(fs::number_of(file.id));
      fs::Inode& inode = file.inode;
      inode.accessed = {-86'400, own};
      inode.modified = {int64_t{1} << 33, 999'999'999};
      inode.changed = {1'600'000'000 + own, 0};
      board_->run(volume_->inodes().change(
          file.id,
          {.accessed = inode.accessed, .modified = inode.modified, .changed = inode.changed}));
    }
    board_->run(volume_->sync());
  }

  emu::Store& store_;
  std::unique_ptr<Board> board_;
  std::unique_ptr<fs::Volume> volume_;
  Files files_;
  std::map<fs::InodeId, std::set<uint64_t>> units_;
  std::set<std::string> touched_;
};

}  // namespace barefs::released
