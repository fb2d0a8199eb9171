// Makes a release's images, each with a listing of what was written to it.
#include <fcntl.h>
#include <zstd.h>

#include <algorithm>
#include <filesystem>

#include "base/file_descriptor.h"
#include "base/temporary_directory.h"
#include "device-emu/model/reliability.h"
#include "device-emu/profile_toml.h"
#include "device-emu/store/image.h"
#include "fs/log/anchor_search.h"
#include "ftl/disk.h"
#include "ftl/formatter.h"
#include "mkfs/check/check.h"
#include "mkfs/factory_image.h"
#include "tests/released/scribe.h"

namespace barefs::released {
namespace {

struct Recipe {
  std::string name;  // It begins with "volume", "factory" or "ftl".
  emu::TinyShape shape;
  bool cut = false;
  bool slc_buffer = false;
  bool lacks_slc_mode = false;
  fs::Provision provision;
};

std::vector<Recipe> recipes() {
  const emu::TinyShape slc{.cell_type = CellType::slc,
                           .page_bytes = 2048,
                           .pages_per_block = 64,
                           .blocks_per_chip = 16,
                           .boards = 2};
  const emu::TinyShape mlc{
      .pairing_distance = 3, .page_bytes = 8192, .pages_per_block = 32, .blocks_per_chip = 20};
  const emu::TinyShape tlc{
      .cell_type = CellType::tlc, .pages_per_block = 48, .blocks_per_chip = 24};
  const emu::TinyShape two_journal_lanes{.pairing_distance = 3, .pages_per_block = 32, .buses = 4};
  const emu::TinyShape two_summary_slots{.pages_per_block = 288, .blocks_per_chip = 8};
  const emu::TinyShape eight_chips{.pairing_distance = 3,
                                   .page_bytes = 8192,
                                   .pages_per_block = 32,
                                   .blocks_per_chip = 16,
                                   .buses = 4};
  return {
      {.name = "volume-clean", .shape = slc, .provision = {.spare_percent = 15}},
      {"volume-cut", two_journal_lanes, true},
      {.name = "volume-split-frames-cut",
       .shape = eight_chips,
       .cut = true,
       .lacks_slc_mode = true},
      {.name = "volume-parity-clean", .shape = eight_chips, .provision = {.parity = 3}},
      {.name = "volume-parity-cut", .shape = eight_chips, .cut = true, .provision = {.parity = 3}},
      {"factory-clean", mlc},
      {"factory-cut", mlc, true},
      {"ftl-clean", two_summary_slots},
      {"ftl-cut", mlc, true},
      {"ftl-slc-buffer-clean", mlc, false, true},
      {"ftl-slc-buffer-cut", tlc, true, true}};
}

fs::Superblock format_volume(emu::Store& store, const mkfs::FormatOptions& options) {
  Board board(store);
  return board.run(mkfs::format(board.loop, board.device(), options));
}

std::string fill_volume(emu::Store& store, const Recipe& recipe) {
  mkfs::FormatOptions options{.label = recipe.name, .seed = 1, .provision = recipe.provision};
  if (!recipe.cut) options.name_hash_bits = 6;  // So that names share a hash.
  const fs::Superblock super = format_volume(store, options);
  Scribe scribe(store, super);
  scribe.mount();
  scribe.write_tree();
  scribe.write_lost_and_reserved_units();
  scribe.unmount();
  if (recipe.provision.parity > 0) must(emu::kill_part(store, std::array<uint64_t, 3>{0, 2, 1}));
  scribe.mount();
  scribe.rest();
  scribe.write_twins();
  scribe.change_some();
  if (recipe.cut) {
    scribe.crash(!recipe.lacks_slc_mode && recipe.provision.parity == 0);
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
  CHECK(recipe.cut || recovered.units.empty());
  const fs::Features features = recovered.core->store.super().features;
  CHECK(features.has_twins() && features.has_small_files());
  CHECK(features.has_split_frames() == recipe.lacks_slc_mode);
}

// As a factory's programmer does, which skips bad blocks.
void program_flash(emu::Store& store, ByteView image) {
  const Geometry& geometry = store.geometry();
  for (uint32_t number = 0; !image.empty(); ++number) {
    const BlockId block{number};
    emu::BlockRecord record = store.record(block);
    if (record.marked_bad || record.worn_out || emu::is_factory_bad(store.profile(), block))
      continue;
    for (; record.programmed < geometry.pages_per_block && !image.empty();
         image = image.subspan(geometry.page_bytes)) {
      must(store.write_page(block, record.programmed++, image.first(geometry.page_bytes)));
    }
    must(store.set_record(block, record));
  }
}

// Cuts the first mount of a factory image once it has left an anchor with the feature *unpacking*.
void cut_while_unpacking(emu::Store& store) {
  for (uint64_t change = 1;; ++change) {
    {
      Board board(store);
      board.emulator.cut_power_at(change);
      const auto mounting = fs::Volume::mount(board.loop, board.device());
      CHECK(board.loop.run_until([&board] { return !board.emulator.powered(); }));
    }
    Board board(store);
    FlashQueue flash(board.loop, board.device());
    const auto found = board.run(fs::find_anchors(flash));
    board.loop.run(flash.drain());
    if (found.newest && found.newest->super.features.is_unpacking()) return;
  }
}

std::string fill_factory_image(emu::Store& store, const Recipe& recipe) {
  emu::MemoryStore source(store.profile());
  fs::Superblock super = format_volume(source, {.label = recipe.name, .seed = 1});
  Scribe scribe(source, super);
  scribe.mount();
  scribe.write_tree();
  scribe.unmount();

  Bytes image;
  const auto write = [&image](uint64_t offset, ByteView bytes) {
    image.resize(std::max<size_t>(image.size(), offset + bytes.size()));
    copy_bytes(bytes, ByteSpan(image).subspan(offset));
    return Result<>();
  };
  super.created = {1'700'000'000, 0};
  Board board(source);
  board.run(mkfs::pack_factory_image(board.loop, board.device(),
                                     {.built = super.created, .write = write}));
  program_flash(store, image);
  if (recipe.cut) cut_while_unpacking(store);

  Files files = scribe.files();
  for (auto& [path, file] : files) file.inode.born = file.inode.changed = super.created;
  return list_volume(super, files);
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
  if (recipe.lacks_slc_mode) profile.geometry.has_slc_mode = false;
  must(emu::create_image(path, profile));
  const std::unique_ptr<emu::Store> store = must(emu::open_image(path, emu::Access::read_write));
  must(store->set_record(BlockId{5}, {.marked_bad = true}));
  must(store->set_record(BlockId{13}, {.worn_out = true}));
  must(emu::add_wear(*store, 100));
  must(emu::add_age(*store, std::chrono::hours(24)));

  std::string contents;
  if (recipe.name.starts_with("volume")) {
    contents = fill_volume(*store, recipe);
    check_volume_is_as_meant(*must(emu::open_image(path, emu::Access::read_only)), recipe);
  } else if (recipe.name.starts_with("factory")) {
    contents = fill_factory_image(*store, recipe);
  } else {
    contents = fill_ftl(*store, recipe);
  }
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

// A released file is never replaced.
Result<> write_new_file(const std::string& path, ByteView bytes) {
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(path, O_WRONLY | O_CREAT | O_EXCL));
  return file.write_at(0, bytes);
}

// It has every key, and those that release 1 lacked are not at their defaults.
Result<> make_profile_file(const std::string& stem) {
  TRY_ASSIGN(
      const emu::Profile profile,
      emu::make_profile({.settings = {"cell_type=qlc", "program_unit=4", "planes=2",
                                      "program_suspends=3", "erase_suspends=5", "suspend_us=20.5",
                                      "bus_read_pages=3", "router_buffer_pages=7"}}));
  TRY(write_new_file(stem + ".toml", bytes_of(emu::to_toml(profile))));
  return write_new_file(stem + ".txt", bytes_of(list_profile(profile)));
}

Result<> make_images(const std::string& folder) {
  TRY_ASSIGN(const TemporaryDirectory scratch,
             TemporaryDirectory::create_in(std::filesystem::temp_directory_path()));
  for (const Recipe& recipe : recipes()) {
    const std::string stem = folder + "/" + recipe.name;
    const std::string listing = make_image(scratch / recipe.name, recipe);
    const Bytes image = compressed_file(scratch / recipe.name);
    TRY(write_new_file(stem + ".img.zst", image));
    TRY(write_new_file(stem + ".txt", bytes_of(listing)));
    fmt::print("{}.img.zst: {}\n", stem, format_size(image.size()));
  }
  return make_profile_file(folder + "/profile-full");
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
