// A volume on the virtual clock, on which a scenario of barefs-tune runs and is measured.
#pragma once

#include <sys/stat.h>

#include <algorithm>

#include "base/random.h"
#include "bench/virtual/simulated_volume.h"
#include "tests/support/results.h"

namespace barefs {

inline constexpr uint64_t kPage = 16 * kKiB;  // Of a database.

inline fs::Provision provision;  // Of every volume.

class Trial {
 public:
  explicit Trial(const char* profile, const char* size = "2G",
                 std::vector<std::string> settings = {})
      : profile_(must(emu::make_profile({.profile = profile, .size = size, .settings = settings}))),
        volume_(profile_) {
    must(volume_.format({.provision = provision}));
    must(volume_.mount(true));
  }

  fs::InodeId create(uint64_t bytes = 0) {
    const fs::InodeId file =
        must(volume_.create(fs::kRootInode, std::to_string(++files_), S_IFREG | 0644));
    must(volume_.write(file, 0, bytes));
    must(volume_.sync(file));
    return file;
  }

  // Whole database pages, as a share of what users may store.
  [[nodiscard]] uint64_t share(uint64_t percent) const {
    return volume_.stats().space.usable_bytes / 100 * percent / kPage * kPage;
  }

  Task<> write(fs::InodeId file, uint64_t offset, uint64_t size, bool syncs = false) {
    const Nanos began = volume_.now();
    must(co_await volume_.volume().data().write(file, offset, volume_.filler().first(size)));
    if (syncs) {
      co_await volume_.loop().sleep_for(kTripThroughTheKernel);
      must(co_await volume_.volume().data().sync(file));
      syncing_ += volume_.now() - began;
      ++syncs_;
    }
    longest_ = std::max(longest_, volume_.now() - began);
    bytes_ += size;
  }

  Task<> read(fs::InodeId file, uint64_t offset, uint64_t size) {
    must(co_await volume_.volume().data().read(file, offset, size));
    bytes_ += size;
  }

  Task<> pause(Nanos duration) { return volume_.loop().sleep_for(duration); }
  uint64_t below(uint64_t bound) { return random_.below(bound); }

  // Runs `step` for each number up to `count`.
  void run(uint64_t count, const std::function<Task<>(uint64_t)>& step) {
    for (uint64_t number = 0; number < count; ++number) volume_.loop().run(step(number));
  }

  // The same, and prints what it took.
  void measure(std::string_view name, uint64_t count, const std::function<Task<>(uint64_t)>& step) {
    const fs::VolumeStats before = volume_.stats();
    const Nanos began = volume_.now();
    bytes_ = syncs_ = 0;
    syncing_ = longest_ = Nanos(0);
    run(count, step);
    must(volume_.sync_all());
    const FlashTraffic now = volume_.stats().flash;
    const auto per_byte = [this](uint64_t pages) {
      return static_cast<double>(pages * profile_.geometry.page_bytes) /
             static_cast<double>(bytes_);
    };
    const auto micros = [](Nanos time) { return static_cast<double>(time.count()) / 1e3; };
    fmt::print(
        "{:<15}{:7.1f} MB/s  programmed {:5.2f}x  read {:5.2f}x  sync {:6.0f} us  longest {:6.1f} "
        "ms  moved {:4.2f}x\n",
        name, static_cast<double>(bytes_) / micros(volume_.now() - began),
        per_byte(now.pages_programmed - before.flash.pages_programmed),
        per_byte(now.pages_read - before.flash.pages_read),
        micros(syncing_) / static_cast<double>(std::max<uint64_t>(syncs_, 1)),
        micros(longest_) / 1e3,
        per_byte((volume_.stats().cleaner.bytes_moved - before.cleaner.bytes_moved) /
                 profile_.geometry.page_bytes));
  }

  // Half as many steps again come first, to reach the steady state.
  void measure_steady(std::string_view name, uint64_t count,
                      const std::function<Task<>(uint64_t)>& step) {
    run(count * 3 / 2, step);
    measure(name, count, step);
  }

  [[nodiscard]] Nanos now() const { return volume_.now(); }

  void remount(const fs::MountOptions& options = {}) {
    must(volume_.unmount());
    must(volume_.mount(true, options));
  }

  void measure_reading(std::string_view name, fs::InodeId file, uint64_t bytes) {
    constexpr uint64_t kRequest = 128 * kKiB;
    remount();
    measure(name, bytes / kRequest, [&](uint64_t i) { return read(file, i * kRequest, kRequest); });
  }

 private:
  static constexpr Nanos kTripThroughTheKernel{20'000};

  emu::Profile profile_;
  bench::SimulatedVolume volume_;
  Random random_{1};
  uint64_t files_ = 0;
  uint64_t bytes_ = 0;
  uint64_t syncs_ = 0;
  Nanos syncing_{0};
  Nanos longest_{0};
};

}  // namespace barefs
