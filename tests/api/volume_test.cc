// Formatting, opening, closing and checking through the library, and what goes wrong with them.
#include <fcntl.h>
#include <sys/resource.h>

#include <atomic>
#include <filesystem>
#include <thread>

#include "base/file_descriptor.h"
#include "base/text_file.h"
#include "device-emu/damage.h"
#include "device-emu/store/image.h"
#include "tests/api/open_image.h"
#include "tests/support/quiet_log.h"

namespace barefs {
namespace {

using testing::HasSubstr;

class LibraryVolume : public OpenImage {
 protected:
  [[nodiscard]] std::unique_ptr<emu::Store> flash() const {
    return must(emu::open_image(image, emu::Access::read_write));
  }

  [[nodiscard]] Bytes bytes_of_image() const {
    Bytes bytes(std::filesystem::file_size(image));
    must(must(FileDescriptor::open(image, O_RDONLY)).read_at(0, bytes));
    return bytes;
  }

  // Has eight threads append and sync until they are refused, and calls `end` in their midst.
  // Yields how many bytes each was told are safe.
  std::vector<uint64_t> end_among_writers(int refusal, const std::function<Result<>()>& end) {
    std::vector<uint64_t> synced(8);
    std::atomic<int> syncs = 0;
    std::vector<std::jthread> threads;
    for (size_t index = 0; index < synced.size(); ++index) {
      const auto write = [&, index](File file) {
        Result<> outcome;
        while (outcome) {
          outcome = file.write(synced[index], Bytes(3000, static_cast<uint8_t>(index + 1)));
          if (outcome) outcome = file.sync();
          if (outcome) synced[index] += 3000;
          ++syncs;
        }
        EXPECT_EQ(error_code(outcome), refusal);
      };
      threads.emplace_back(write, must(volume.open_file(std::to_string(index), kCreate)));
    }
    while (syncs < 100) std::this_thread::yield();
    EXPECT_TRUE(is_ok(end()));
    threads.clear();
    return synced;
  }

  void expect_kept(const std::vector<uint64_t>& synced) {
    EXPECT_TRUE(must(Volume::check(image, {.read_data = true})).clean);
    reopen();
    for (size_t index = 0; index < synced.size(); ++index) {
      EXPECT_THAT(text_in(std::to_string(index)),
                  testing::StartsWith(std::string(synced[index], static_cast<char>(index + 1))));
    }
  }

  QuietLog quiet;
};

TEST_F(LibraryVolume, FormatOverwritesNothingUnasked) {
  put("a", "kept");
  must(volume.close());
  EXPECT_THAT(Volume::format(image).error().describe(), HasSubstr("already holds a barefs volume"));
  EXPECT_EQ(error_code(Volume::format(image, {.label = std::string(65, 'x'), .overwrite = true})),
            EINVAL);
  reopen();
  EXPECT_EQ(text_in("a"), "kept");
  must(volume.close());

  must(Volume::format(image, {.label = "new", .uuid = VolumeUuid{7}, .overwrite = true, .uid = 9}));
  reopen();
  EXPECT_EQ(must(volume.status()).uuid, VolumeUuid{7});
  EXPECT_EQ(must(volume.stat("/")).uid, 9U);
  EXPECT_EQ(error_code(volume.stat("a")), ENOENT);
}

TEST_F(LibraryVolume, WhatIsNoVolumeIsAnErrorThatNamesIt) {
  const std::string other = scratch / "other";
  EXPECT_EQ(error_code(Volume::open(other)), ENOENT);
  EXPECT_EQ(error_code(Volume::open(image + std::string("\0x", 2))), EINVAL);
  EXPECT_EQ(error_code(Volume::open(image, {.commit_milliseconds = 0})), EINVAL);
  EXPECT_FALSE(Volume::format(other, {.profile = "nonsense"}));
  EXPECT_FALSE(std::filesystem::exists(other));

  must(emu::create_image(other, must(emu::make_profile({.profile = "small-slc", .size = "16M"}))));
  EXPECT_EQ(error_code(Volume::open(other)), ENODATA);
  EXPECT_EQ(error_code(Volume::check(other)), ENODATA);

  must(write_text_file(other, "a letter"));
  EXPECT_THAT(Volume::open(other).error().describe(), HasSubstr(other));
  EXPECT_FALSE(Volume::format(other, {.overwrite = true}));
  EXPECT_EQ(must(read_text_file(other)), "a letter");
}

TEST_F(LibraryVolume, ReadersShareADeviceAndWriteNothing) {
  put("a", "text");
  must(volume.sync());
  must(volume.cut_power());
  const Bytes before = bytes_of_image();
  reopen({.read_only = true, .timing = false});
  const Volume second = must(Volume::open(image, {.read_only = true, .timing = false}));
  EXPECT_EQ(text_in("a"), "text");
  EXPECT_TRUE(must(second.status()).read_only);
  EXPECT_EQ(error_code(volume.open_file("a", {.write = true})), EROFS);
  EXPECT_EQ(error_code(volume.make_directory("d")), EROFS);
  EXPECT_TRUE(is_ok(volume.sync()));
  must(volume.close());
  EXPECT_TRUE(bytes_of_image() == before);
}

TEST_F(LibraryVolume, ClosingAmongWritersFinishesTheirCallsAndRefusesTheNext) {
  expect_kept(end_among_writers(EBADF, [this] { return volume.close(); }));
}

TEST_F(LibraryVolume, ACutAmongWritersKeepsWhatWasSynced) {
  reopen({.timing = true});
  expect_kept(end_among_writers(EIO, [this] { return volume.cut_power(); }));
}

TEST_F(LibraryVolume, AFileMayOutliveItsVolume) {
  const File file = must(volume.open_file("a", kCreate));
  must(file.write(0, "unsynced"));
  reopen();
  EXPECT_EQ(file.sync().error().describe(), "a: the volume is closed");
  EXPECT_EQ(text_in("a"), "unsynced");
}

TEST_F(LibraryVolume, DamageIsAnErrorThatACheckNamesAndARepairSettles) {
  Bytes data = random_bytes(6 * kMiB, 1);
  must(must(volume.open_file("big", kCreate)).write(0, data));
  must(volume.close());
  must(emu::rot_pages(*flash(), 3, 1));

  const CheckReport report = must(Volume::check(image, {.read_data = true}));
  ASSERT_GT(report.losses, 0U);
  const CheckFinding& lost = *std::ranges::find(report.findings, true, &CheckFinding::is_loss);
  EXPECT_EQ(lost.path, "/big");
  EXPECT_TRUE(must(Volume::check(image, {.repair = RepairMode::all})).repaired);
  reopen();
  EXPECT_EQ(error_code(must(volume.open_file("big")).read(lost.offset, data)), EIO);
  EXPECT_EQ(must(volume.status()).damaged_files, 1U);
}

TEST_F(LibraryVolume, TheProgramSurvivesAnyAmountOfRot) {
  for (int number = 0; number < 100; ++number) put(std::to_string(number), std::string(2000, 'x'));
  must(volume.close());
  std::vector<std::string> lines;
  set_log_handler([&](LogLevel /*level*/, std::string_view line) { lines.emplace_back(line); });
  int refusals = 0;
  for (uint64_t seed = 1; seed <= 12; ++seed) {
    must(emu::rot_pages(*flash(), flash()->programmed_pages() / 5, seed));
    const Result<Volume> opened = Volume::open(image, {.timing = false});
    refusals += opened ? 0 : 1;
    for (int number = 0; opened && number < 100; ++number) {
      Bytes bytes(2000);
      const Result<File> file = opened->open_file(std::to_string(number));
      if (file && file->read(0, bytes)) {
        ASSERT_EQ(bytes, Bytes(2000, 'x'));
      } else {
        ++refusals;
      }
    }
  }
  EXPECT_GT(refusals, 0);
  EXPECT_THAT(lines, testing::Not(testing::IsEmpty()));
}

TEST_F(LibraryVolume, ALackOfDescriptorsIsAnError) {
  must(volume.close());
  rlimit before{};
  ASSERT_EQ(::getrlimit(RLIMIT_NOFILE, &before), 0);
  const rlimit few{5, before.rlim_max};
  ASSERT_EQ(::setrlimit(RLIMIT_NOFILE, &few), 0);
  const Result<Volume> opened = Volume::open(image);
  ASSERT_EQ(::setrlimit(RLIMIT_NOFILE, &before), 0);
  ASSERT_EQ(error_code(opened), EMFILE);
  EXPECT_THAT(opened.error().describe(), HasSubstr("ulimit -n"));
}

}  // namespace
}  // namespace barefs
