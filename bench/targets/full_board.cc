#include "bench/targets/full_board.h"

#include <mimalloc.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "base/random.h"
#include "base/try.h"
#include "bench/metrics.h"
#include "bench/runner/machine.h"
#include "bench/virtual/simulated_volume.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kSmallFileBytes = 8 * kKiB;
constexpr uint64_t kSmallFilesPerDirectory = 1000;

// Ten times as much deepens the index by one level at most, and it has two levels or more.
constexpr double kMostSlowdown = 1.5;

// Leaves out single allocations above 16 MiB. The largest here is the block table, of 10 MiB.
double heap_mib() {
  const auto add_area = [](const mi_heap_t* /*heap*/, const mi_heap_area_t* area, void* /*block*/,
                           size_t /*size*/, void* sum) {
    *static_cast<size_t*>(sum) += area->used * area->block_size;
    return true;
  };
  size_t bytes = 0;
  mi_collect(true);
  mi_heap_visit_blocks(mi_heap_get_default(), false, add_area, &bytes);
  return static_cast<double>(bytes) / kMiB;
}

double own_cpu_seconds() { return process_cpu_seconds(::getpid()).value_or(0.0); }

// What a volume costs at one size.
struct BoardCosts {
  double memory_mib = 0;
  double recovery_seconds = 0;
  double mount_seconds = 0;
  double read_us = 0;
};

// Many small files, and one large one.
class GrowingBoard {
 public:
  using Read = Result<> (GrowingBoard::*)();

  explicit GrowingBoard(const emu::Profile& profile) : volume_(profile) {}

  Result<> start() {
    TRY(volume_.format());
    TRY(volume_.mount(false));
    TRY_ASSIGN(bulk_, volume_.create(fs::kRootInode, "bulk", S_IFREG | 0644));
    return {};
  }

  Result<> grow_files_to(uint64_t files, const Heartbeat& heartbeat) {
    for (; files_ < files; ++files_) {
      if (files_ % kSmallFilesPerDirectory == 0) {
        const std::string name = std::to_string(files_ / kSmallFilesPerDirectory);
        TRY_ASSIGN(directory_, volume_.create(fs::kRootInode, name, S_IFDIR | 0755));
      }
      TRY_ASSIGN(const auto file,
                 volume_.create(directory_, std::to_string(files_), S_IFREG | 0644));
      TRY(volume_.write(file, 0, kSmallFileBytes));
      TRY(heartbeat(static_cast<double>(files_) / static_cast<double>(files)));
    }
    return volume_.sync_all();
  }

  // The size of the large file that leaves the volume 99% full.
  [[nodiscard]] uint64_t room_for_bulk() const {
    const fs::SpaceReport space = volume_.stats().space;
    return (space.usable_bytes / 100 * 99 - space.used_bytes + bulk_bytes_) / kMiB * kMiB;
  }

  Result<> grow_bulk_to(uint64_t bytes, const Heartbeat& heartbeat) {
    return volume_.fill(bulk_, std::exchange(bulk_bytes_, bytes), bytes, heartbeat);
  }

  Result<> read_a_small_file() {
    const uint64_t number = random_.below(files_);
    const std::string directory_name = std::to_string(number / kSmallFilesPerDirectory);
    TRY_ASSIGN(const auto directory, volume_.find(fs::kRootInode, directory_name));
    TRY_ASSIGN(const auto file, volume_.find(directory, std::to_string(number)));
    return volume_.read(file, 0, kSmallFileBytes);
  }

  Result<> read_some_bulk() {
    const uint64_t offset = random_.below(bulk_bytes_ / kSmallFileBytes) * kSmallFileBytes;
    return volume_.read(bulk_, offset, kSmallFileBytes);
  }

  // Cuts the power, recovers, remounts and reads. Memory is the more of what the writing and the
  // reading left in use. The volume can then go on growing.
  Result<BoardCosts> costs(Read read) {
    BoardCosts costs{.memory_mib = memory_freed_by_a_cut()};
    TRY_ASSIGN(costs.recovery_seconds, seconds_to_mount());
    TRY(volume_.unmount());
    TRY_ASSIGN(costs.mount_seconds, seconds_to_mount());
    constexpr int kReadsThatFillTheCaches = 50'000;
    for (int i = 0; i < kReadsThatFillTheCaches; ++i) TRY((this->*read)());
    costs.memory_mib = std::max(costs.memory_mib, memory_freed_by_a_cut());
    TRY_ASSIGN(costs.read_us, cold_read_us(read));
    TRY(volume_.mount(false));
    return costs;
  }

 private:
  // Work takes no virtual time, so the CPU's is added: an upper bound, as the two would overlap.
  [[nodiscard]] double clock_seconds() const {
    return seconds_of(volume_.now()) + own_cpu_seconds();
  }

  Result<double> seconds_to_mount() {
    const double start = own_cpu_seconds();
    TRY(volume_.mount(true));
    return clock_seconds() - start;
  }

  // With no cache of the index, or a small volume would be read from memory and a large one not.
  Result<double> cold_read_us(Read read) {
    constexpr int kReads = 1000;
    TRY(volume_.mount(true, {.node_cache_bytes = 0}));
    const double start = clock_seconds();
    for (int i = 0; i < kReads; ++i) TRY((this->*read)());
    const double taken_seconds = clock_seconds() - start;
    TRY(volume_.unmount());
    return taken_seconds / kReads * 1e6;
  }

  // The array's contents are on the heap too, but they outlast a cut.
  double memory_freed_by_a_cut() {
    const double before = heap_mib();
    volume_.cut_power();
    return before - heap_mib();
  }

  SimulatedVolume volume_;
  Random random_{1};
  fs::InodeId bulk_{};
  fs::InodeId directory_{};
  uint64_t bulk_bytes_ = 0;
  uint64_t files_ = 0;
};

std::vector<TargetRow> growth_rows(const std::string& subject, const BoardCosts& tenth,
                                   const BoardCosts& whole) {
  const auto row = [&](const char* what, double BoardCosts::*cost, double limit, const char* unit) {
    return TargetRow::at_most(limit, unit, fmt::format("{}: {}", subject, what), whole.*cost,
                              fmt::format("with a tenth: {}{}", format_figure(tenth.*cost), unit));
  };
  return {row("memory", &BoardCosts::memory_mib, kMostMemoryMib, " MiB"),
          row("mount", &BoardCosts::mount_seconds, kMostMountSeconds, " s"),
          row("mount after a power cut", &BoardCosts::recovery_seconds, kMostRecoverySeconds, " s"),
          TargetRow::at_most(kMostSlowdown, "x", subject + ": a cold read, against a tenth",
                             whole.read_us / tenth.read_us,
                             fmt::format("{} µs against {} µs", format_figure(whole.read_us),
                                         format_figure(tenth.read_us)))};
}

Result<std::vector<TargetRow>> grow_the_files(const emu::Profile& profile, Scale scale,
                                              const Heartbeat& heartbeat) {
  GrowingBoard board(profile);
  TRY(board.start());
  TRY(board.grow_files_to(scale.files, part_of(heartbeat, 0, 0.1)));
  TRY_ASSIGN(const BoardCosts tenth, board.costs(&GrowingBoard::read_a_small_file));
  TRY(board.grow_files_to(10 * scale.files, heartbeat));
  TRY_ASSIGN(const BoardCosts whole, board.costs(&GrowingBoard::read_a_small_file));
  return growth_rows(format_figure(10 * static_cast<double>(scale.files)) + " files", tenth, whole);
}

Result<std::vector<TargetRow>> grow_the_data(const emu::Profile& profile, Scale scale,
                                             const Heartbeat& heartbeat) {
  GrowingBoard board(profile);
  TRY(board.start());
  TRY(board.grow_files_to(scale.files, part_of(heartbeat, 0, 0.02)));
  const uint64_t full_bytes = board.room_for_bulk();
  TRY(board.grow_bulk_to(round_up(full_bytes / 10, kMiB), part_of(heartbeat, 0.02, 0.1)));
  TRY_ASSIGN(const BoardCosts tenth, board.costs(&GrowingBoard::read_some_bulk));
  TRY(board.grow_bulk_to(full_bytes, part_of(heartbeat, 0.1, 1)));
  TRY_ASSIGN(const BoardCosts whole, board.costs(&GrowingBoard::read_some_bulk));
  return growth_rows(format_size(scale.board_bytes) + ", 99% full", tenth, whole);
}

}  // namespace

Result<std::vector<TargetRow>> measure_full_board(emu::Profile profile, Scale scale,
                                                  const Heartbeat& heartbeat) {
  TRY(profile.resize(scale.board_bytes));
  TRY_ASSIGN(auto rows, grow_the_files(profile, scale, part_of(heartbeat, 0, 0.15)));
  TRY_ASSIGN(const auto more, grow_the_data(profile, scale, part_of(heartbeat, 0.15, 1)));
  rows.insert(rows.end(), more.begin(), more.end());
  return rows;
}

}  // namespace barefs::bench
