// Pages of a database on a real mount, with the power cut or the daemon killed among their writes.
// BAREFS_CUTS=200 asks for a longer run.
#include <algorithm>
#include <array>
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <future>
#include <thread>

#include "base/random.h"
#include "tests/mount/system_calls.h"
#include "tests/support/test_mount.h"

namespace barefs {
namespace {

constexpr uint64_t kTableBytes = 6 * kMiB;

// One file of pages, and the way in which they are written.
struct Table {
  const char* name = nullptr;
  size_t page_bytes = 0;
  int flags = 0;
  uint64_t writes_per_sync = 0;
  size_t misalignment = 0;  // Of the page in the writer's memory.
};

// Between them they take the sync log, large syncs and the writeback of unsynced data. Pages of 12
// KiB cross the bounds of extents and of compressed clusters.
constexpr std::array<Table, 4> kTables{{{"synced", 16 * kKiB, 0, 3},
                                        {"direct", 64 * kKiB, O_DIRECT, 1, 512},
                                        {"batched", 12 * kKiB, O_DIRECT, 40},
                                        {"unsynced", 12 * kKiB, 0, UINT64_MAX}}};

// A page begins with its number among all writes, from which the rest follows. Odd ones compress.
std::string page_number(uint64_t number, size_t size) {
  std::string page(size, '\0');
  if (number != 0) page = noise(size, number);
  for (size_t at = 0; number % 2 == 1 && at < size; at += 2) page[at] = 0;
  std::memcpy(page.data(), &number, sizeof(number));
  return page;
}

class AtomicWrites : public ImageTest {
 protected:
  // Ends when the mount fails.
  void write_pages(const Table& table, const FileDescriptor& file) {
    alignas(4096) std::array<char, 68 * kKiB> memory{};
    char* const page = &memory.at(table.misalignment);
    for (uint64_t count = 1;; ++count) {
      const uint64_t number = ++writes_;
      page_number(number, table.page_bytes).copy(page, table.page_bytes);
      const uint64_t offset =
          Random(number).below(kTableBytes / table.page_bytes) * table.page_bytes;
      if (::pwrite(file.get(), page, table.page_bytes, static_cast<off_t>(offset)) < 0) return;
      if (count % table.writes_per_sync == 0 && ::fdatasync(file.get()) != 0) return;
    }
  }

  void write_until_a_cut(uint64_t more_writes, bool kills) {
    const uint64_t goal = writes_ + more_writes;
    std::vector<std::future<void>> writers;
    writers.reserve(kTables.size());
    for (const Table& table : kTables) {
      writers.push_back(std::async(std::launch::async, [this, table] {
        write_pages(table, open_file(path(table.name), O_WRONLY | table.flags));
      }));
    }
    const auto has_ended = [](const auto& writer) {
      return writer.wait_for(std::chrono::milliseconds(1)) == std::future_status::ready;
    };
    while (writes_ < goal && std::ranges::none_of(writers, has_ended)) {
    }
    EXPECT_GE(writes_, goal) << "a writer failed before the cut";
    if (kills) {
      kill_daemon();
    } else {
      EXPECT_TRUE(exits_with(0, run_barefs({"emu", "fault", directory(), "power-cut"})));
    }
  }

  // Returns the newest write that it found.
  uint64_t expect_whole_pages(const Table& table) {
    const std::string contents = contents_of(path(table.name));
    uint64_t newest = 0;
    for (size_t at = 0; at < kTableBytes; at += table.page_bytes) {
      uint64_t number = 0;
      std::memcpy(&number, &contents.at(at), sizeof(number));
      EXPECT_TRUE(contents.compare(at, table.page_bytes, page_number(number, table.page_bytes)) ==
                  0)
          << table.name << " is torn at " << at;
      newest = std::max(newest, number);
    }
    return newest;
  }

  std::atomic<uint64_t> writes_ = 0;
};

TEST_F(AtomicWrites, AreNeverTornByACutOrAKill) {
  const char* asked = std::getenv("BAREFS_CUTS");
  const uint64_t cuts = asked != nullptr ? std::strtoull(asked, nullptr, 10) : 4;
  format({"--size", "256M", "--set", "chips=2", "--set", "pages_per_block=32"});
  mount();
  for (const Table& table : kTables) put_file(path(table.name), std::string(kTableBytes, '\0'));
  // With this, the cleaner is at work.
  put_file(path("ballast"), noise(free_bytes(directory()) / 10 * 9));

  Random random(1);
  remount("timing=real");
  for (uint64_t cut = 0; cut < cuts && !HasFailure(); ++cut) {
    SCOPED_TRACE(fmt::format("cut {}", cut));
    write_until_a_cut(random.between(1000, 3000), /*kills=*/cut % 4 == 3);
    unmount();
    mount("timing=real");
    for (const Table& table : kTables) EXPECT_GT(expect_whole_pages(table), 0U) << table.name;
  }
  unmount();
  EXPECT_TRUE(is_clean());
}

}  // namespace
}  // namespace barefs
