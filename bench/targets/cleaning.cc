#include "bench/targets/cleaning.h"

#include <sys/stat.h>

#include <algorithm>

#include "base/random.h"
#include "base/try.h"
#include "bench/metrics.h"
#include "bench/playback/scattered_zipf.h"
#include "bench/virtual/simulated_volume.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kOverwriteBytes = 8 * kKiB;

// One file, overwritten at random places.
class OverwriteTrial {
 public:
  explicit OverwriteTrial(const emu::Profile& profile)
      : volume_(profile), shape_(profile.geometry) {}

  Result<TargetRow> uniform_amplification(const Heartbeat& heartbeat) {
    TRY(create_file(shape_.raw_bytes() / 4 * 3, part_of(heartbeat, 0, 0.05)));
    return amplification(2.8, "uniform 8 KiB overwrites, 75% of the raw size", slots_ / 2,
                         heartbeat);
  }

  // That share is 3,200 MiB of 4 GiB. The blocks of cold data take long to settle.
  Result<TargetRow> skewed_amplification(const Heartbeat& heartbeat) {
    TRY(create_file(shape_.raw_bytes() / 32 * 25, part_of(heartbeat, 0, 0.05)));
    skewed_.emplace(slots_, 0.9);
    return amplification(2.0, "8 KiB overwrites from zipf 0.9, 78% of the raw size", slots_,
                         heartbeat);
  }

  // Goes on from the state that uniform_amplification() leaves. The first write after a mount
  // counts.
  Result<TargetRow> longest_pause(const Heartbeat& heartbeat) {
    constexpr uint64_t kWritesPerSync = 8;
    TRY(grow_to(volume_.stats().space.usable_bytes / 100 * 95, part_of(heartbeat, 0, 0.2)));
    TRY(volume_.unmount());
    TRY(volume_.mount(true));
    TRY_ASSIGN(const Latency latency,
               overwrite(slots_ / 4, kWritesPerSync, part_of(heartbeat, 0.2, 1)));
    return TargetRow::at_most(
        100, " ms", "Longest write or sync, 95% full, in virtual time", latency.max_us / 1e3,
        fmt::format("{} random 8 KiB writes, a sync after every eighth; 99.9% within {} ms",
                    slots_ / 4, format_figure(latency.p999_us / 1e3)));
  }

 private:
  Result<> create_file(uint64_t bytes, const Heartbeat& heartbeat) {
    TRY(volume_.format());
    TRY(volume_.mount(true));
    TRY_ASSIGN(file_, volume_.create(fs::kRootInode, "data", S_IFREG | 0644));
    const uint64_t usable_bytes = volume_.stats().space.usable_bytes;
    if (bytes > usable_bytes / 100 * 95) {
      return fail(ENOSPC, "with {} usable, {}% of the raw size does not fit; raise --size",
                  format_size(usable_bytes), 100 * bytes / shape_.raw_bytes());
    }
    return grow_to(bytes, heartbeat);
  }

  // Three times as many writes come first, to reach the steady state.
  Result<TargetRow> amplification(double target, std::string_view load, uint64_t writes,
                                  const Heartbeat& heartbeat) {
    TRY(overwrite(3 * writes, 0, part_of(heartbeat, 0.05, 0.75)));
    const uint64_t before = volume_.stats().flash.pages_programmed;
    TRY(overwrite(writes, 0, part_of(heartbeat, 0.75, 1)));
    const uint64_t programmed =
        (volume_.stats().flash.pages_programmed - before) * shape_.page_bytes;
    const uint64_t written = writes * kOverwriteBytes;
    return TargetRow::at_most(
        target, "", fmt::format("Write amplification: {}", load),
        static_cast<double>(programmed) / static_cast<double>(written),
        fmt::format("{} programmed for {} written", format_size(programmed), format_size(written)));
  }

  Result<> grow_to(uint64_t bytes, const Heartbeat& heartbeat) {
    const uint64_t before = std::exchange(slots_, std::max(slots_, bytes / kOverwriteBytes));
    return volume_.fill(file_, before * kOverwriteBytes, slots_ * kOverwriteBytes, heartbeat);
  }

  // With `writes_per_sync` 0, only the last write is followed by a sync.
  Result<Latency> overwrite(uint64_t writes, uint64_t writes_per_sync, const Heartbeat& heartbeat) {
    Recorder recorder;
    Nanos began = volume_.now();
    const auto note_latency = [&] {
      recorder.add_latency(volume_.now() - std::exchange(began, volume_.now()));
    };
    for (uint64_t done = 1; done <= writes; ++done) {
      const uint64_t slot = skewed_ ? skewed_->next(random_) : random_.below(slots_);
      TRY(volume_.write(file_, slot * kOverwriteBytes, kOverwriteBytes));
      note_latency();
      if (done == writes || (writes_per_sync > 0 && done % writes_per_sync == 0)) {
        TRY(volume_.sync(file_));
        note_latency();
      }
      TRY(heartbeat(static_cast<double>(done) / static_cast<double>(writes)));
    }
    return recorder.summary(writes, Nanos(0)).latency;
  }

  SimulatedVolume volume_;
  Geometry shape_;
  Random random_{1};
  std::optional<ScatteredZipf> skewed_;
  fs::InodeId file_{};
  uint64_t slots_ = 0;  // The file's size, in overwrites.
};

}  // namespace

Result<std::vector<TargetRow>> measure_cleaning(const emu::Profile& profile,
                                                const Heartbeat& heartbeat) {
  OverwriteTrial trial(profile);
  TRY_ASSIGN(const TargetRow uniform, trial.uniform_amplification(part_of(heartbeat, 0, 0.35)));
  TRY_ASSIGN(const TargetRow pause, trial.longest_pause(part_of(heartbeat, 0.35, 0.45)));
  emu::Profile at_most_4_gib = profile;
  if (profile.geometry.raw_bytes() > 4 * kGiB) TRY(at_most_4_gib.resize(4 * kGiB));
  TRY_ASSIGN(const TargetRow skewed,
             OverwriteTrial(at_most_4_gib).skewed_amplification(part_of(heartbeat, 0.45, 1)));
  return std::vector{uniform, pause, skewed};
}

}  // namespace barefs::bench
