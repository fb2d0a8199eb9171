// What a release has stored, every later one opens. A failure here is mended in the code, and never
// by changing the files beside this one.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <zstd.h>

#include <algorithm>
#include <filesystem>
#include <sstream>

#include "base/file_descriptor.h"
#include "base/text_file.h"
#include "device-emu/damage.h"
#include "device-emu/store/image.h"
#include "ftl/disk.h"
#include "mkfs/check/check.h"
#include "tests/released/board.h"
#include "tests/released/listing.h"
#include "tests/rig/rig.h"
#include "tests/support/quiet_log.h"
#include "tests/support/scratch_directory.h"

namespace barefs::released {
namespace {

std::string path_of(const std::string& name) { return BAREFS_SOURCE_DIR "/tests/released/" + name; }

void unpack(const std::string& from, const std::string& to) {
  const FileDescriptor file = must(FileDescriptor::open(from, O_RDONLY));
  Bytes packed(std::filesystem::file_size(from));
  must(file.read_at(0, packed));
  Bytes plain(ZSTD_getFrameContentSize(packed.data(), packed.size()));
  CHECK(ZSTD_decompress(plain.data(), plain.size(), packed.data(), packed.size()) == plain.size());
  must(must(FileDescriptor::open(to, O_WRONLY | O_CREAT)).write_at(0, plain));
}

class ReleasedImage : public testing::TestWithParam<const char*> {
 protected:
  ReleasedImage() : expected(must(read_text_file(path_of(GetParam()) + ".txt"))) {
    unpack(path_of(GetParam()) + ".img.zst", scratch_ / "a.img");
    flash_as_found = list_flash(*open(emu::Access::read_only));
  }

  std::unique_ptr<emu::Store> open(emu::Access access) {
    return must(emu::open_image(scratch_ / "a.img", access));
  }

  std::string expected;
  std::string flash_as_found;

 private:
  ScratchDirectory scratch_;
  QuietLog quiet_;
};

class MountedVolume {
 public:
  explicit MountedVolume(std::unique_ptr<emu::Store> store)
      : store_(std::move(store)),
        board_(*store_),
        volume_(board_.run(
            fs::Volume::mount(board_.loop, board_.device(), {.read_only = store_->read_only()}))) {}

  std::string listing() {
    Files files;
    read_tree("", board_.run(volume_->inodes().get(fs::kRootInode)), files);
    return list_volume(volume_->super(), files);
  }

  // Goes round the flash twice, and leaves all as it was.
  void churn() {
    const fs::InodeId file = board_.run(volume_->names().create_unnamed({.mode = S_IFREG})).id;
    const Bytes bytes = fs::noise(128 * kKiB, 1);
    for (uint64_t i = 0; i * bytes.size() < 2 * store_->geometry().raw_bytes(); ++i) {
      board_.run(volume_->data().write(file, i % 16 * bytes.size(), bytes));
      board_.run(volume_->data().sync(file));
    }
    volume_->inodes().release(file);
  }

  void unmount() { board_.run(volume_->unmount()); }

 private:
  void read_tree(const std::string& path, const fs::Attributes& found, Files& files) {
    File& file = files[path] = {found.id, found.inode};
    for (const std::string& name : board_.run(volume_->xattrs().list(file.id))) {
      file.xattrs[name] = board_.run(volume_->xattrs().get(file.id, name));
    }
    if (file.inode.is_regular()) {
      read_contents(file);
    } else if (file.inode.type() == S_IFLNK) {
      const std::string target = board_.run(volume_->inodes().link_target(file.id));
      file.contents.assign(target.begin(), target.end());
    } else if (file.inode.is_directory()) {
      for (const auto& entry : board_.run(volume_->names().list(file.id, 0, SIZE_MAX))) {
        read_tree(path + "/" + entry.name, board_.run(volume_->names().lookup(file.id, entry.name)),
                  files);
      }
    }
  }

  void read_contents(File& file) {
    file.contents.resize(file.inode.size);
    for (uint64_t offset = 0; offset < file.inode.size; offset += fs::kUnitBytes) {
      const auto pieces = board_.loop.run(volume_->data().read(file.id, offset, fs::kUnitBytes));
      if (!pieces) {
        EXPECT_EQ(error_code(pieces), EIO);
        file.lost_units.insert(offset / fs::kUnitBytes);
        continue;
      }
      ByteSpan rest = ByteSpan(file.contents).subspan(offset);
      for (const Buffer& piece : *pieces) {
        copy_bytes(piece.view(), rest);
        rest = rest.subspan(piece.size());
      }
    }
  }

  std::unique_ptr<emu::Store> store_;
  Board board_;
  std::unique_ptr<fs::Volume> volume_;
};

class ReleasedVolume : public ReleasedImage {
 protected:
  void expect_sound_and_as_listed() {
    {
      const std::unique_ptr<emu::Store> store = open(emu::Access::read_only);
      Board board(*store);
      const mkfs::CheckReport report =
          board.run(mkfs::check(board.loop, board.device(), {.read_data = true}));
      EXPECT_TRUE(report.clean()) << report.describe();
    }
    MountedVolume volume(open(emu::Access::read_only));
    EXPECT_EQ(flash_as_found + volume.listing(), expected);
    volume.unmount();
  }
};

// Release 1's programs made this volume on MLC without SLC mode, where it padded each frame. The
// power was cut after twelve files were synced. File n holds the nth letter, 3,000 × (n + 1) times.
TEST(ReleasedPaddedJournal, IsReplayedAndGoesOnWithSplitFrames) {
  const ScratchDirectory scratch;
  unpack(path_of("1-no-slc-mode/volume-cut.img.zst"), scratch / "a.img");
  const auto store = must(emu::open_image(scratch / "a.img", emu::Access::read_write));
  for (const bool is_first_mount : {true, false}) {
    Board board(*store);
    const auto volume = board.run(fs::Volume::mount(board.loop, board.device()));
    EXPECT_TRUE(volume->super().features.has_split_frames());
    for (size_t n = 0; n < 12; ++n) {
      const fs::InodeId file =
          board.run(volume->names().lookup(fs::kRootInode, std::to_string(n))).id;
      const std::string letters(3000 * (n + 1), static_cast<char>('a' + n));
      std::string found;
      for (const Buffer& piece : board.run(volume->data().read(file, 0, kMiB))) {
        found += text_of(piece.view());
      }
      EXPECT_EQ(found, is_first_mount ? letters : letters + letters) << n;
      board.run(volume->data().write(file, found.size(), bytes_of(letters)));
      board.run(volume->data().sync(file));
    }
    board.emulator.cut_power();
  }
}

// Release 1's programs made this volume on four boards, with both copies of many nodes on board 0.
// File n holds n in decimal, for n below 2,000.
TEST(ReleasedVolumeOnFourBoards, GainsItsSecondCopiesByBeingMounted) {
  const QuietLog quiet;
  const ScratchDirectory scratch;
  for (uint64_t lost_board = 0; lost_board < 4; ++lost_board) {
    unpack(path_of("1-four-boards/volume-clean.img.zst"), scratch / "a.img");
    const auto store = must(emu::open_image(scratch / "a.img", emu::Access::read_write));
    for (const bool read_only : {true, false}) {
      Board board(*store);
      const auto volume = board.run(fs::Volume::mount(board.loop, board.device(), {read_only}));
      board.loop.run(board.loop.sleep_for(std::chrono::seconds(2)));
      EXPECT_EQ(volume->stats().health.nodes_to_copy > 0, read_only);
      board.emulator.cut_power();
    }
    must(emu::wipe_board(*store, lost_board));
    Board board(*store);
    const auto volume = board.run(fs::Volume::mount(board.loop, board.device()));
    for (size_t n = 0; n < 2000; ++n) {
      const std::string name = std::to_string(n);
      const fs::InodeId file = board.run(volume->names().lookup(fs::kRootInode, name)).id;
      ASSERT_EQ(text_of(board.run(volume->data().read(file, 0, kKiB)).at(0).view()), name);
    }
    board.run(volume->unmount());
  }
}

TEST_P(ReleasedVolume, HoldsWhatWasWrittenAndTakesMore) {
  expect_sound_and_as_listed();
  {
    MountedVolume volume(open(emu::Access::read_write));
    EXPECT_EQ(flash_as_found + volume.listing(), expected);
    volume.churn();
    volume.unmount();
  }
  expect_sound_and_as_listed();
}

INSTANTIATE_TEST_SUITE_P(Version1, ReleasedVolume,
                         testing::Values("1/volume-clean", "1/volume-cut"));
INSTANTIATE_TEST_SUITE_P(Release2, ReleasedVolume,
                         testing::Values("2/volume-clean", "2/volume-cut",
                                         "2/volume-split-frames-cut", "2/volume-parity-clean",
                                         "2/volume-parity-cut", "2/factory-clean",
                                         "2/factory-cut"));

using ReleasedFtl = ReleasedImage;

TEST_P(ReleasedFtl, HoldsWhatWasWrittenAndTakesMore) {
  Bytes model;
  for (uint64_t mount = 0; mount < 3; ++mount) {
    const std::unique_ptr<emu::Store> store = open(emu::Access::read_write);
    Board board(*store);
    FlashQueue flash(board.loop, board.device());
    const std::unique_ptr<ftl::Disk> disk = board.run(ftl::Disk::mount(flash));
    Bytes contents(disk->size_bytes());
    board.run(disk->read(0, contents));
    if (mount == 0) {
      EXPECT_EQ(flash_as_found + list_disk(disk->stats().settings, contents), expected);
      model = contents;
    }
    EXPECT_TRUE(contents == model) << "at mount " << mount;

    // Every third sector, so that the cleaner has old ones to move.
    for (uint64_t pass = 0; pass < 6; ++pass) {
      for (size_t offset = 0; offset < model.size(); offset += 3 * ftl::kUnitBytes) {
        const Bytes sector = fs::noise(ftl::kUnitBytes, offset + 6 * mount + pass);
        copy_bytes(sector, ByteSpan(model).subspan(offset));
        board.run(disk->write(offset, sector));
      }
      board.run(disk->flush());
    }
    board.run(disk->unmount());
  }
}

INSTANTIATE_TEST_SUITE_P(Version1, ReleasedFtl,
                         testing::Values("1/ftl-clean", "1/ftl-cut", "1/ftl-slc-buffer-clean",
                                         "1/ftl-slc-buffer-cut"));
INSTANTIATE_TEST_SUITE_P(Release2, ReleasedFtl,
                         testing::Values("2/ftl-clean", "2/ftl-cut", "2/ftl-slc-buffer-clean",
                                         "2/ftl-slc-buffer-cut"));

// Later releases may have more keys than the listings.
TEST(ReleasedProfile, MeansWhatItMeant) {
  for (const char* name : {"1/profile-minimal", "1/profile-full", "2/profile-full"}) {
    const emu::Profile profile = must(emu::make_profile({.profile = path_of(name) + ".toml"}));
    const std::string found = "\n" + list_profile(profile);
    std::istringstream listing(must(read_text_file(path_of(name) + ".txt")));
    for (std::string line; std::getline(listing, line);) {
      EXPECT_THAT(found, testing::HasSubstr("\n" + line + "\n")) << name;
    }
  }
}

}  // namespace
}  // namespace barefs::released
