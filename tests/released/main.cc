// Makes a release's images, each with a listing of what was written to it.
#include <fcntl.h>
#include <linux/fs.h>
#include <zstd.h>

#include <algorithm>
#include <filesystem>
#include <functional>

#include "base/file_descriptor.h"
#include "base/temporary_directory.h"
#include "device-emu/damage.h"
#include "device-emu/store/image.h"
#include "fs/data/extent_map.h"
#include "fs/store/inode_items.h"
#include "ftl/disk.h"
#include "ftl/formatter.h"
#include "mkfs/check/check.h"
#include "mkfs/top_directory.h"
#include "tests/released/board.h"
#include "tests/released/listing.h"
#include "tests/rig/rig.h"

namespace barefs::released {
namespace {

struct Recipe {
  std::string name;  // It begins with "volume" or "ftl".
  emu::TinyShape shape;
  bool cut = false;
  bool slc_buffer = false;
};

std::vector<Recipe> recipes() {
  const emu::TinyShape slc{.cell_type = CellType::slc,
                           .page_bytes = 2048,
                           .pages_per_block = 48,
                           .blocks_per_chip = 16,
                           .boards = 2};
  const emu::TinyShape mlc{.pairing_distance = 3, .page_bytes = 8192, .blocks_per_chip = 24};
  const emu::TinyShape tlc{
      .cell_type = CellType::tlc, .pages_per_block = 48, .blocks_per_chip = 24};
  const emu::TinyShape two_summary_slots{.pages_per_block = 288, .blocks_per_chip = 8};
  return {{"volume-clean", slc},
          {"volume-cut", mlc, true},
          {"ftl-clean", two_summary_slots},
          {"ftl-cut", mlc, true},
          {"ftl-slc-buffer-clean", mlc, false, true},
          {"ftl-slc-buffer-cut", tlc, true, true}};
}

// Cuts power in the first change that `start` causes. No torn page is left readable, so none of
// that work survives.
void cut_during(Board& board, const std::function<Task<Result<>>()>& start) {
  emu::Store& store = board.emulator.store();
  std::vector<uint32_t> before(store.geometry().block_count());
  for (uint32_t n = 0; n < before.size(); ++n) before[n] = store.record(BlockId{n}).programmed;
  board.emulator.cut_power_at(board.emulator.changes() + 1);
  const Task<Result<>> doomed = start();
  CHECK(board.loop.run_until([&board] { return !board.emulator.powered(); }));
  for (uint32_t n = 0; n < before.size(); ++n) {
    for (uint32_t page = before[n]; page < store.record(BlockId{n}).programmed; ++page) {
      must(emu::set_page_health(store, BlockId{n}, page, emu::PageHealth::unreadable));
    }
  }
}

// Does everything twice: to a volume, and to a model of it.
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

  void write_one_of_everything() {
    for (const char* path : {"/a", "/a/b", "/many"}) make(path, {.mode = S_IFDIR | 02750});
    for (uint64_t i = 0; i < 60; ++i) write(fmt::format("/many/{}", i), 0, fs::noise(i, i));
    write("/inline", 0, fs::prose(1024, 1));
    write("/raw", 0, fs::noise(20'000, 2));
    write("/zstd", 0, fs::prose(60'000, 3));
    write("/a/b/sparse \xc3\xa9", 100'000, fs::noise(5000, 4));
    write("/lost", 0, fs::noise(12'000, 5));
    write("/reserved", 0, fs::prose(2000, 6));
    reserve("/reserved", {0, 5});
    reserve("/reserved", {uint64_t{1} << 33, (uint64_t{1} << 33) + 2});
    make("/link", {.mode = S_IFLNK | 0777, .link_target = "a/b"});
    make("/device", {.mode = S_IFBLK | 0660, .gid = 6, .device = uint64_t{259} << 32 | 70'000});
    make("/fifo", {.mode = S_IFIFO | 0600, .uid = 4'000'000'000});
    make("/" + std::string(255, 'x'),
         {.mode = S_IFREG | 04755,
          .flags = FS_NODUMP_FL,
          .xattrs = {
              {"user.empty", {}}, {"user.short", {1, 2}}, {"user.long", fs::prose(9000, 7)}}});
    settle();
    lose("/lost", 1);
  }

  void change_some() {
    write("/raw", 9000, fs::noise(100, 8));
    write("/zstd", 21'000, fs::noise(100, 9));
    truncate("/zstd", 50'000);
    truncate("/zstd", 70'000);
    write("/reserved", 8192, fs::prose(4096, 10));
    for (uint64_t i = 0; i < 3; ++i) append_and_sync("/synced", fs::noise(3000, 11 + i));
    remove("/many/7");
    settle();
    link("/inline", "/a/twin");
  }

  // Leaves an orphan, a file on the trim list, an unapplied intent and a torn frame.
  void crash() {
    const fs::InodeId orphan = board_->run(volume_->names().create_unnamed({.mode = S_IFREG})).id;
    const Bytes bytes = fs::prose(fs::kUnitBytes, 20);
    board_->run(volume_->data().write(orphan, 0, bytes));
    board_->run(volume_->store().run<void>(fs::Access::change, [this](fs::Transaction& tx) {
      fs::enlist(tx, fs::KeyType::trim, files_.at("/raw").id);
      return Result<>();
    }));
    board_->run(volume_->sync());
    append_and_sync("/synced", fs::noise(5000, 21));
    board_->run(volume_->data().write(orphan, 0, bytes));
    cut_during(*board_, [&] { return volume_->data().sync(orphan); });
  }

 private:
  static std::string name_in(const std::string& path) { return path.substr(path.rfind('/') + 1); }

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
  void link(const std::string& path, const std::string& twin) {
    File& parent = parent_of(twin);
    ++parent.inode.size;
    ++touch(path).inode.links;
    board_->run(volume_->names().link(files_.at(path).id, parent.id, name_in(twin)));
    settle();
    files_[twin] = files_.at(path);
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

fs::Superblock format_volume(emu::Store& store, const mkfs::FormatOptions& options) {
  Board board(store);
  return board.run(mkfs::format(board.loop, board.device(), options));
}

std::string fill_volume(emu::Store& store, const Recipe& recipe) {
  mkfs::FormatOptions options{.label = recipe.name, .seed = 1};
  if (!recipe.cut) options.name_hash_bits = 6;  // So that names share a hash.
  const fs::Superblock super = format_volume(store, options);
  Scribe scribe(store, super);
  scribe.mount();
  scribe.write_one_of_everything();
  scribe.unmount();
  scribe.mount();
  scribe.change_some();
  if (recipe.cut) {
    scribe.crash();
  } else {
    scribe.unmount();
  }
  return list_volume(super, scribe.files());
}

void check_volume_is_as_meant(emu::Store& store, const Recipe& recipe) {
  Board board(store);
  CHECK(board.run(mkfs::check(board.loop, board.device())).index_nodes > 2);
  FlashQueue flash(board.loop, board.device());
  const fs::Recovered recovered = board.run(fs::recover(flash, {.read_only = true}));
  board.loop.run(flash.drain());
  CHECK(recovered.units.empty() != recipe.cut);
}

std::string fill_ftl(emu::Store& store, const Recipe& recipe) {
  constexpr size_t kSector = ftl::kUnitBytes;
  const ftl::FormatSettings settings{1200, recipe.slc_buffer, "ext4"};
  Board board(store);
  FlashQueue flash(board.loop, board.device());
  board.run(ftl::format(flash, settings, 0x0123456789abcdef));
  const std::unique_ptr<ftl::Disk> disk = board.run(ftl::Disk::mount(flash));

  Bytes model(settings.units * kSector);
  const auto write = [&](size_t first, size_t count, int version) {
    const ByteSpan bytes = ByteSpan(model).subspan(first * kSector, count * kSector);
    for (size_t i = 0; i < count; ++i) {
      const std::string stamp = fmt::format("unit {:4}, v. {:2}\n", first + i, version);
      for (size_t at = 0; at < kSector; ++at) {
        bytes[i * kSector + at] = static_cast<uint8_t>(stamp[at % stamp.size()]);
      }
    }
    board.run(disk->write(first * kSector, bytes));
  };
  write(0, 1000, 1);
  board.run(disk->flush());
  must(disk->discard(100 * kSector, 40 * kSector));
  std::ranges::fill(ByteSpan(model).subspan(100 * kSector, 40 * kSector), 0);
  for (size_t first = 120; first < 1200; first += 53) {
    write(first, 1 + first % 3, 2);
    board.run(disk->flush());
  }
  if (recipe.cut) {
    write(0, 1, 1);  // The same bytes, so that either outcome is right.
    cut_during(board, [&disk] { return disk->flush(); });
  } else {
    board.run(disk->unmount());
  }
  return list_disk(settings, model);
}

// Returns the listing.
std::string make_image(const std::string& path, const Recipe& recipe) {
  emu::Profile profile = emu::tiny_profile(recipe.shape);
  profile.faults.factory_bad_fraction = 0.02;
  must(emu::create_image(path, profile));
  const std::unique_ptr<emu::Store> store = must(emu::open_image(path, emu::Access::read_write));
  must(store->set_record(BlockId{5}, {.marked_bad = true}));
  must(store->set_record(BlockId{13}, {.worn_out = true}));
  must(emu::add_wear(*store, 100));
  must(emu::add_age(*store, std::chrono::hours(24)));

  const bool is_volume = recipe.name.starts_with("volume");
  const std::string contents = is_volume ? fill_volume(*store, recipe) : fill_ftl(*store, recipe);
  if (is_volume)
    check_volume_is_as_meant(*must(emu::open_image(path, emu::Access::read_only)), recipe);
  return list_flash(*store) + contents;
}

Bytes compressed_file(const std::string& path) {
  Bytes plain(std::filesystem::file_size(path));
  must(must(FileDescriptor::open(path, O_RDONLY)).read_at(0, plain));
  Bytes packed(ZSTD_compressBound(plain.size()));
  const size_t size = ZSTD_compress(packed.data(), packed.size(), plain.data(), plain.size(), 19);
  CHECK(ZSTD_isError(size) == 0);
  packed.resize(size);
  return packed;
}

Result<> make_images(const std::string& folder) {
  TRY_ASSIGN(const TemporaryDirectory scratch,
             TemporaryDirectory::create_in(std::filesystem::temp_directory_path()));
  for (const Recipe& recipe : recipes()) {
    const std::string stem = folder + "/" + recipe.name;
    const std::string listing = make_image(scratch / recipe.name, recipe);
    const Bytes image = compressed_file(scratch / recipe.name);
    constexpr int kNewFile = O_WRONLY | O_CREAT | O_EXCL;  // A released image is never replaced.
    TRY_ASSIGN(const FileDescriptor image_file, FileDescriptor::open(stem + ".img.zst", kNewFile));
    TRY_ASSIGN(const FileDescriptor listing_file, FileDescriptor::open(stem + ".txt", kNewFile));
    TRY(image_file.write_at(0, image));
    TRY(listing_file.write_at(0, bytes_of(listing)));
    fmt::print("{}.img.zst: {}\n", stem, format_size(image.size()));
  }
  return {};
}

}  // namespace
}  // namespace barefs::released

int main(int argc, char** argv) {
  if (argc != 2) {
    fmt::print(stderr, "usage: make_released_images DIR\n");
    return 2;
  }
  const barefs::Result<> made = barefs::released::make_images(argv[1]);
  if (!made) fmt::print(stderr, "make_released_images: {}\n", made.error().describe());
  return made ? 0 : 1;
}
