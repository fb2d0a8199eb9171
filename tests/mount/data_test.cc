#include <gmock/gmock.h>
#include <linux/aio_abi.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include <array>
#include <cstring>
#include <fstream>
#include <nlohmann/json.hpp>
#include <thread>
#include <vector>

#include "tests/mount/system_calls.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs {
namespace {

constexpr off_t kMega = 1 << 20;

class Data : public MountTest {
 protected:
  // Appends until the volume refuses, and returns the errno.
  static int fill(const FileDescriptor& file, size_t piece_bytes) {
    const std::string piece = noise(piece_bytes);
    while (::write(file.get(), piece.data(), piece.size()) > 0) {
    }
    return errno;
  }
};

TEST_F(Data, WriteOnlyChangesToAnUncachedFileKeepTheOtherBytes) {
  std::string expected = noise(20'000);
  put_file(path("a"), expected);
  remount();
  ASSERT_EQ(::write(open_file(path("a"), O_WRONLY | O_APPEND).get(), "tail", 4), 4);
  write_at(open_file(path("a"), O_WRONLY), 5000, "x");
  expected += "tail";
  expected[5000] = 'x';
  EXPECT_EQ(contents_of(path("a")), expected);
  remount();
  EXPECT_EQ(contents_of(path("a")), expected);
}

TEST_F(Data, BufferedReadsSeeASmallDirectSynchronousWrite) {
  std::string expected = noise(8192);
  put_file(path("a"), expected);
  ASSERT_EQ(contents_of(path("a")), expected);
  alignas(512) std::array<char, 512> sector{};
  sector.fill('d');
  write_at(open_file(path("a"), O_WRONLY | O_DIRECT | O_DSYNC), 512, {sector.data(), 512});
  expected.replace(512, 512, 512, 'd');
  EXPECT_EQ(contents_of(path("a")), expected);
  crash();
  mount();
  EXPECT_EQ(contents_of(path("a")), expected);
}

// Writes each block with a request of its own, all at once, and waits for them.
void write_through_aio(aio_context_t context, const FileDescriptor& file, std::string_view bytes) {
  constexpr size_t kBlockBytes = 4096;
  std::vector<iocb> writes(bytes.size() / kBlockBytes);
  std::vector<iocb*> submitted;
  for (iocb& write : writes) {
    const size_t offset = submitted.size() * kBlockBytes;
    write = {.aio_lio_opcode = IOCB_CMD_PWRITE,
             .aio_fildes = static_cast<uint32_t>(file.get()),
             .aio_buf = reinterpret_cast<uintptr_t>(&bytes[offset]),
             .aio_nbytes = kBlockBytes,
             .aio_offset = static_cast<int64_t>(offset)};
    submitted.push_back(&write);
  }
  const int64_t count = std::ssize(writes);
  std::vector<io_event> events(writes.size());
  ASSERT_EQ(::syscall(SYS_io_submit, context, count, submitted.data()), count);
  ASSERT_EQ(::syscall(SYS_io_getevents, context, count, count, events.data(), nullptr), count);
}

TEST_F(Data, AReaderThatRacesDirectAioLeavesNoOldBytesInTheCache) {
  constexpr size_t kFileBytes = 128 * kKiB;
  put_file(path("a"), std::string(kFileBytes, 0));
  const FileDescriptor direct = open_file(path("a"), O_WRONLY | O_DIRECT);
  const FileDescriptor buffered = open_file(path("a"), O_RDONLY);
  aio_context_t context = 0;
  ASSERT_EQ(::syscall(SYS_io_setup, 256, &context), 0);
  const std::jthread reader([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) read_at(buffered, 0, kFileBytes);
  });
  for (uint64_t round = 0; round < 200 && !HasFailure(); ++round) {
    const std::string bytes = noise(kFileBytes, round);
    write_through_aio(context, direct, bytes);
    EXPECT_TRUE(read_at(buffered, 0, kFileBytes) == bytes) << "round " << round;
  }
  // More than the kernel sends at once must not wait for each other.
  for (int round = 0; round < 10; ++round) write_through_aio(context, direct, noise(kMiB));
  ::syscall(SYS_io_destroy, context);
}

TEST_F(Data, ASharedMappingIsDurableAfterMsync) {
  const std::string expected = noise(3 * kMiB + 17);
  {
    const FileDescriptor file = open_file(path("a"), O_RDWR | O_CREAT);
    ASSERT_EQ(::ftruncate(file.get(), std::ssize(expected)), 0);
    void* map = ::mmap(nullptr, expected.size(), PROT_WRITE, MAP_SHARED, file.get(), 0);
    ASSERT_NE(map, MAP_FAILED);
    std::memcpy(map, expected.data(), expected.size());
    ASSERT_EQ(::msync(map, expected.size(), MS_SYNC), 0);
    ::munmap(map, expected.size());
  }
  crash();
  mount();
  EXPECT_TRUE(contents_of(path("a")) == expected);
}

TEST_F(Data, HolesAreFoundAndTakeNoSpace) {
  write_at(open_file(path("a"), O_WRONLY | O_CREAT), 100 * kMiB, noise(kMiB));
  ASSERT_EQ(::truncate(path("a").c_str(), 900 * kMega), 0);
  for (const bool remounted : {false, true}) {
    if (remounted) remount();
    const FileDescriptor file = open_file(path("a"), O_RDONLY);
    EXPECT_EQ(::lseek(file.get(), 0, SEEK_DATA), 100 * kMega);
    EXPECT_EQ(::lseek(file.get(), 100 * kMega, SEEK_HOLE), 101 * kMega);
    EXPECT_EQ(errno_of(::lseek(file.get(), 101 * kMega, SEEK_DATA)), ENXIO);
    EXPECT_EQ(status_of(file).st_blocks * 512, kMega);
    EXPECT_EQ(read_at(file, 50 * kMiB, 100), std::string(100, '\0'));
  }
}

TEST_F(Data, SeekingNeverHidesWhatAMappingHasWritten) {
  const FileDescriptor file = open_file(path("a"), O_RDWR | O_CREAT);
  ASSERT_EQ(::ftruncate(file.get(), 4 * kMega), 0);
  void* map = ::mmap(nullptr, 4 * kMiB, PROT_WRITE, MAP_SHARED, file.get(), 0);
  ASSERT_NE(map, MAP_FAILED);
  static_cast<char*>(map)[2 * kMiB] = 'x';
  const off_t data = ::lseek(file.get(), 0, SEEK_DATA);
  EXPECT_THAT(data, testing::AllOf(testing::Ge(0), testing::Le(2 * kMega)));
  EXPECT_GT(::lseek(file.get(), 2 * kMega, SEEK_HOLE), 2 * kMega);
  ::munmap(map, 4 * kMiB);
}

TEST_F(Data, PunchingAndZeroingClearExactlyTheirRange) {
  std::string expected = noise(kMiB);
  put_file(path("a"), expected);
  FileDescriptor file = open_file(path("a"), O_RDWR);
  ASSERT_EQ(::fallocate(file.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 1001, 300'000), 0);
  ASSERT_EQ(::fallocate(file.get(), FALLOC_FL_ZERO_RANGE, kMega - 7, 5000), 0);
  ASSERT_EQ(::fallocate(file.get(), FALLOC_FL_KEEP_SIZE, 2 * kMega, kMega), 0);
  EXPECT_EQ(errno_of(::fallocate(file.get(), FALLOC_FL_COLLAPSE_RANGE, 0, 4096)), EOPNOTSUPP);
  file = {};
  expected.replace(1001, 300'000, 300'000, '\0');
  expected.replace(kMiB - 7, 7, 5000, '\0');
  remount();
  EXPECT_TRUE(contents_of(path("a")) == expected);
}

TEST_F(Data, ReservedSpaceIsThereOnAFullVolume) {
  ASSERT_EQ(::fallocate(open_file(path("a"), O_WRONLY | O_CREAT).get(), 0, 0, 8 * kMega), 0);
  remount();
  EXPECT_EQ(fill(open_file(path("ballast"), O_WRONLY | O_CREAT), kMiB), ENOSPC);
  write_at(open_file(path("a"), O_WRONLY), 0, noise(8 * kMiB));
  remount();
  EXPECT_TRUE(contents_of(path("a")) == noise(8 * kMiB));
}

TEST_F(Data, AFullVolumeRefusesAtWriteKeepsWhatItTookAndDeletes) {
  const uint64_t promised = free_bytes(directory());
  EXPECT_EQ(fill(open_file(path("a"), O_WRONLY | O_CREAT), kMiB), ENOSPC);
  const auto taken = static_cast<uint64_t>(status_of(path("a")).st_size);
  EXPECT_GT(taken, promised - promised / 50);
  remount();
  EXPECT_TRUE(read_at(open_file(path("a"), O_RDONLY), (taken / kMiB - 1) * kMiB, kMiB) ==
              noise(kMiB));
  ASSERT_EQ(::unlink(path("a").c_str()), 0);
  EXPECT_GT(free_bytes(directory()), promised - promised / 100);
  put_file(path("b"), noise(10 * kMiB));
}

TEST_F(Data, TheSpaceOfADeletedFileIsThereAtOnce) {
  const std::string bytes = noise(64 * kKiB);
  const FileDescriptor open = open_file(path("open"), O_WRONLY | O_CREAT);
  put_file(path("a"), bytes);
  EXPECT_EQ(fill(open_file(path("ballast"), O_WRONLY | O_CREAT), kMiB), ENOSPC);
  const auto write_all = [&](const FileDescriptor& file) {
    return is_ok(file.write_at(0, bytes_of(bytes)));
  };
  for (int round = 0; round < 2000; ++round) {
    // An O_PATH descriptor keeps the file, and closing it sends the daemon nothing but the forget.
    FileDescriptor keeper = round % 2 == 0 ? open_file(path("a"), O_PATH) : FileDescriptor();
    ASSERT_EQ(::unlink(path("a").c_str()), 0);
    if (keeper.valid()) free_bytes(directory());
    keeper = {};
    ASSERT_TRUE(write_all(open)) << "round " << round;
    ASSERT_EQ(::ftruncate(open.get(), 0), 0);
    ASSERT_TRUE(write_all(open_file(path("a"), O_WRONLY | O_CREAT))) << "round " << round;
  }
}

TEST_F(Data, AWriteThatWasRefusedIsNotReadBackFromTheCache) {
  const FileDescriptor file = open_file(path("sparse"), O_RDWR | O_CREAT);
  ASSERT_EQ(::ftruncate(file.get(), kMega), 0);
  EXPECT_EQ(fill(open_file(path("ballast"), O_WRONLY | O_CREAT), kMiB), ENOSPC);
  const std::string bytes = noise(10'000);
  for (const char* pages : {"not cached", "cached"}) {
    EXPECT_EQ(errno_of(::pwrite(file.get(), bytes.data(), bytes.size(), 0)), ENOSPC);
    EXPECT_TRUE(read_at(file, 0, kMiB) == std::string(kMiB, '\0')) << pages;
  }
}

TEST_F(Data, ADirectWriteThatFitsOnlyInPartSaysThatTheVolumeIsFull) {
  put_file(path("spare"), noise(40 * kKiB));
  EXPECT_EQ(fill(open_file(path("ballast"), O_WRONLY | O_CREAT), kMiB), ENOSPC);
  ASSERT_EQ(::truncate(path("spare").c_str(), 0), 0);
  const std::string bytes = noise(128 * kKiB);
  const FileDescriptor file = open_file(path("spare"), O_WRONLY | O_DIRECT);
  EXPECT_EQ(errno_of(::write(file.get(), bytes.data(), bytes.size())), ENOSPC);
}

TEST_F(Data, AProgramThatAsksForTheSectorSizeLearnsTheUnit) {
  const dev_t device = status_of(directory()).st_dev;
  if (major(device) == 0) GTEST_SKIP() << "only a fuseblk mount has a block device";
  const std::string queue = fmt::format("/sys/dev/block/{}:{}/queue", major(device), minor(device));
  uint32_t sector_bytes = 0;
  std::ifstream(queue + "/physical_block_size") >> sector_bytes;
  EXPECT_EQ(sector_bytes, 4096);
}

TEST_F(Data, CopyFileRangeCopies) {
  put_file(path("a"), noise(300'000));
  off_t from = 1000;
  off_t to = 5;
  ASSERT_EQ(::copy_file_range(open_file(path("a"), O_RDONLY).get(), &from,
                              open_file(path("b"), O_WRONLY | O_CREAT).get(), &to, kMiB, 0),
            299'000);
  remount();
  EXPECT_TRUE(contents_of(path("b")) == std::string(5, '\0') + noise(300'000).substr(1000));
}

TEST_F(Data, LocksExcludeEachOther) {
  const FileDescriptor first = open_file(path("a"), O_RDWR | O_CREAT);
  const FileDescriptor second = open_file(path("a"), O_RDWR);
  struct flock range = {.l_type = F_WRLCK, .l_len = 10};
  ASSERT_EQ(::fcntl(first.get(), F_OFD_SETLK, &range), 0);
  EXPECT_EQ(errno_of(::fcntl(second.get(), F_OFD_SETLK, &range)), EAGAIN);
  ASSERT_EQ(::flock(first.get(), LOCK_EX), 0);
  EXPECT_EQ(errno_of(::flock(second.get(), LOCK_SH | LOCK_NB)), EWOULDBLOCK);
}

TEST_F(Data, SmallWritesAskForNoAttributes) {
  const FileDescriptor file = open_file(path("a"), O_WRONLY | O_CREAT);
  const std::string piece = noise(512);
  auto requests = requests_during([&] {
    for (uint64_t i = 0; i < 200'000; ++i) write_at(file, i * 512, piece);
  });
  EXPECT_LE(requests["getxattr"] + requests["getattr"] + requests["setattr"], 5U);
}

TEST_F(Data, AWriteAndItsSyncAreTwoRequests) {
  const FileDescriptor file = open_file(path("a"), O_WRONLY | O_CREAT);
  write_at(file, 0, "first");
  auto requests = requests_during([&] {
    for (uint64_t i = 0; i < 100; ++i) {
      write_at(file, i * 4096, noise(4096));
      ASSERT_EQ(::fdatasync(file.get()), 0);
    }
  });
  EXPECT_EQ(requests, (std::map<std::string, uint64_t>{{"fsync", 100}, {"write", 100}}));
}

TEST_F(Data, ACachedFileIsReadWithoutTheDaemon) {
  put_file(path("a"), noise(kMiB));
  auto requests = requests_during([&] { EXPECT_TRUE(contents_of(path("a")) == noise(kMiB)); });
  EXPECT_EQ(requests["read"], 0U);
  EXPECT_EQ(requests["lookup"], 0U);
}

}  // namespace
}  // namespace barefs
