// The stack "ideal": its files, its waits in virtual time, and a real mount of it.
#include <gmock/gmock.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "base/random.h"
#include "base/text_file.h"
#include "bench/host_files.h"
#include "bench/ideal/ideal_fs.h"
#include "bench/measurement.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs::bench {
namespace {

using std::chrono::microseconds;

TEST(MemoryFile, AgreesWithAPlainArrayOfBytes) {
  Random random(1);
  MemoryFile file;
  Bytes model;
  for (int step = 0; step < 2000; ++step) {
    const uint64_t offset = random.below(40 * kKiB);
    Bytes bytes(random.between(1, 12 * kKiB));
    const uint64_t action = random.below(3);
    if (action == 0) {
      random.fill(bytes);
      file.write(offset, bytes);
      model.resize(std::max(model.size(), offset + bytes.size()));
    } else if (action == 1) {
      file.punch(offset, bytes.size());
    } else {
      file.resize(offset);
      model.resize(offset);
    }
    for (size_t i = 0; i < bytes.size() && offset + i < model.size(); ++i) {
      model[offset + i] = bytes[i];
    }
    Bytes read;
    for (const Buffer& piece : file.read(0, kMiB)) {
      read.insert(read.end(), piece.data(), piece.data() + piece.size());
    }
    ASSERT_TRUE(read == model) << "after step " << step;
  }
}

TEST(MemoryTree, KeepsARemovedFileUntilTheKernelForgetsIt) {
  MemoryTree tree(8 * kKiB);
  MemoryNode& root = tree.node(MemoryTree::kRoot);
  MemoryNode& file = *must(tree.create(root, "a", {S_IFREG}));
  file.lookups = 2;
  must(tree.write(file, 0, Bytes(8 * kKiB)));
  EXPECT_EQ(error_code(tree.write(file, 8 * kKiB, Bytes(1))), ENOSPC);
  must(tree.remove(root, "a"));
  tree.forget(file.attributes.st_ino, 1);
  EXPECT_EQ(tree.used_bytes(), 8 * kKiB);
  tree.forget(file.attributes.st_ino, 1);
  EXPECT_EQ(tree.used_bytes(), 0U);
}

TEST(FlashWaits, AreThePublishedTimesOfTheProfile) {
  const auto in_us = [](Nanos time) { return seconds_of(time) * 1e6; };
  const FlashWaits board =
      must(FlashWaits::of(must(emu::make_profile({.profile = "minflash-mlc"}))));
  EXPECT_NEAR(in_us(board.read), 128, 2);
  EXPECT_NEAR(in_us(board.program), 476, 2);
  const FlashWaits slower =
      must(FlashWaits::of(must(emu::make_profile({.settings = {"program_fast_us=518"}}))));
  EXPECT_NEAR(in_us(slower.program), 576, 2);
}

TEST(IdealFs, WaitsOnceForEachRequestAndForNoOtherRequest) {
  EventLoop loop(Clock::virtual_time);
  IdealFs files(loop, MemoryTree(kMiB), {microseconds(100), microseconds(400)});
  MemoryNode& file = *must(files.tree.create(files.tree.node(MemoryTree::kRoot), "a", {S_IFREG}));
  const Task<> first_read = files.wait_for_read();
  const Task<> first_sync = files.sync(file);
  loop.run(files.wait_for_read());
  EXPECT_EQ(loop.now(), microseconds(100));
  loop.run(files.sync(file));  // The first sync's program covers it.
  EXPECT_EQ(loop.now(), microseconds(400));
  loop.run(files.sync(file));
  EXPECT_EQ(loop.now(), microseconds(400));
  must(files.tree.write(file, 0, Bytes(1)));
  loop.run(files.sync(file));
  EXPECT_EQ(loop.now(), microseconds(800));

  files.start_program(file);
  loop.run(files.wait_for_read());
  loop.run(files.sync(file));
  EXPECT_EQ(loop.now(), microseconds(1200));
}

class IdealMount : public ImageTest {
 protected:
  void mount_ideal() {
    must(make_directories(scratch("from/folder")));
    must(write_text_file(scratch("from/folder/given"), "text"));
    ASSERT_TRUE(exits_with(
        0, run_barefs({"bench", "mount-ideal", directory(), "--from", scratch("from")})));
  }

  // What the kernel has been told of the mount: its type, options and sector size.
  [[nodiscard]] std::string as_the_kernel_sees_it() const {
    const std::string table = must(read_text_file("/proc/self/mounts"));
    const size_t start = table.find(directory());
    return table.substr(start, table.find('\n', start) - start);
  }
};

TEST_F(IdealMount, HoldsFilesAndListsEachOnce) {
  ASSERT_NO_FATAL_FAILURE(mount_ideal());
  EXPECT_EQ(must(read_text_file(path("folder/given"))), "text");
  for (int i = 0; i < 500; ++i) must(write_text_file(path(fmt::format("folder/{}", i)), "x"));
  std::filesystem::rename(path("folder/given"), path("folder/7"));
  std::filesystem::rename(path("folder"), path("moved"));
  EXPECT_EQ(must(read_text_file(path("moved/7"))), "text");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(path("moved")), {}), 500);
  EXPECT_NE(::rmdir(path("moved").c_str()), 0);
  EXPECT_EQ(std::filesystem::remove_all(path("moved")), 501U);
  EXPECT_TRUE(exits_with(0, run_barefs({"stat", directory()})));
  unmount();
}

TEST_F(IdealMount, IsMountedAsBarefsIs) {
  format();
  mount("nosuid,nodev");
  const std::string of_barefs = as_the_kernel_sees_it();
  unmount();
  ASSERT_NO_FATAL_FAILURE(mount_ideal());
  EXPECT_EQ(as_the_kernel_sees_it(), of_barefs);
}

TEST_F(IdealMount, LeavesOnASignal) {
  ASSERT_NO_FATAL_FAILURE(mount_ideal());
  const pid_t daemon = daemon_pid();
  ASSERT_EQ(::kill(daemon, SIGTERM), 0);
  await_exit(daemon);
  EXPECT_FALSE(is_mounted());
}

}  // namespace
}  // namespace barefs::bench
