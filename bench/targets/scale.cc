#include "bench/targets/scale.h"

#include <algorithm>
#include <thread>

#include "base/try.h"
#include "bench/clients.h"
#include "bench/host_files.h"
#include "bench/metrics.h"
#include "bench/runner/stack.h"
#include "bench/runner/workspace.h"
#include "bench/workloads/source_tree.h"

namespace barefs::bench {
namespace {

using std::chrono::steady_clock;

// Goes through a volume's life, and notes the daemon's memory all along.
class ScaleTrial {
 public:
  ScaleTrial(const Rig& rig, Scale scale, Heartbeat heartbeat)
      : rig_(rig), scale_(scale), heartbeat_(std::move(heartbeat)) {}

  Result<std::vector<TargetRow>> run() {
    TRY(rig_.format(barefs_));
    TRY_ASSIGN(Mount first, Mount::of(rig_, barefs_, false));
    TRY(for_each_file(first, "kept", &SourceTree::create, 0, 0.25));
    TRY(first.unmount());

    TRY_ASSIGN(Mount second, timed_mount("mount", kMostMountSeconds));
    TRY(for_each_file(second, "kept", &SourceTree::read, 0.25, 0.6));
    TRY(watch_idling(second));
    TRY(for_each_file(second, "recent", &SourceTree::create, 0.75, 1));
    TRY(sync_file_system(rig_.directory));
    TRY(second.cut_power());

    TRY_ASSIGN(Mount third, timed_mount("mount after a power cut", kMostRecoverySeconds));
    TRY(note_memory(third));
    TRY(SourceTree{rig_.directory + "/recent"}.read(scale_.files - 1));
    TRY(third.unmount());
    add_row("the daemon's memory", static_cast<double>(most_memory_bytes_) / kMiB, kMostMemoryMib,
            " MiB");
    return rows_;
  }

 private:
  void add_row(const char* what, double value, double limit, const char* unit) {
    rows_.push_back({fmt::format("{} with {} files: {}", format_size(scale_.board_bytes),
                                 format_figure(static_cast<double>(scale_.files)), what),
                     value, TargetRow::Bound::at_most, limit, unit});
  }

  Result<Mount> timed_mount(const char* what, double limit_seconds) {
    const auto start = steady_clock::now();
    TRY_ASSIGN(Mount mount, Mount::of(rig_, barefs_, true));
    add_row(what, seconds_of(steady_clock::now() - start), limit_seconds, " s");
    return mount;
  }

  Result<> note_memory(const Mount& mount) {
    TRY_ASSIGN(const Usage usage, mount.usage());
    most_memory_bytes_ = std::max(most_memory_bytes_, usage.daemon_memory_bytes);
    return {};
  }

  Result<> for_each_file(const Mount& mount, const char* folder, SourceTree::Step step, double from,
                         double to) {
    const SourceTree tree{rig_.directory + "/" + folder};
    const Heartbeat sampling = [&](double fraction) -> Result<> {
      TRY(note_memory(mount));
      return heartbeat_(fraction);
    };
    TRY(run_clients({{std::bind_front(step, tree)}, scale_.files}, part_of(sampling, from, to)));
    return note_memory(mount);
  }

  Result<> pause(Nanos duration) {
    for (Nanos slept{0}; slept < duration; slept += Recorder::kTick) {
      std::this_thread::sleep_for(Recorder::kTick);
      TRY(heartbeat_(0.7));
    }
    return {};
  }

  Result<> watch_idling(const Mount& mount) {
    constexpr std::chrono::seconds kSettling{5};  // What is in memory gets committed first.
    constexpr std::chrono::seconds kWatched{6};
    TRY(pause(kSettling));
    TRY_ASSIGN(const Usage before, mount.usage());
    TRY(pause(kWatched));
    TRY_ASSIGN(const Usage after, mount.usage());
    const Usage idle = after.since(before);
    // The two questions themselves take the daemon a fraction of a millisecond.
    add_row("CPU while idle", 100 * idle.daemon_cpu_seconds / seconds_of(kWatched), 0.05, "%");
    add_row("programs and erases while idle",
            static_cast<double>(idle.pages_programmed + idle.blocks_erased), 0, "");
    return {};
  }

  const Rig& rig_;
  Scale scale_;
  Heartbeat heartbeat_;
  Stack barefs_{.name = kBarefs};
  uint64_t most_memory_bytes_ = 0;
  std::vector<TargetRow> rows_;
};

}  // namespace

Result<std::vector<TargetRow>> measure_scale(const Experiment& experiment, Scale scale,
                                             const Heartbeat& heartbeat) {
  const uint64_t written_bytes = 2 * scale.files * SourceTree::kMeanFileBytes;
  TRY_ASSIGN(const TemporaryDirectory scratch, scratch_for_image(experiment, written_bytes));
  emu::ProfileChoice flash = experiment.flash;
  flash.size = std::to_string(scale.board_bytes);
  TRY_ASSIGN(const Rig rig, Rig::in(scratch.path(), experiment.program, flash));
  return ScaleTrial(rig, scale, heartbeat).run();
}

}  // namespace barefs::bench
