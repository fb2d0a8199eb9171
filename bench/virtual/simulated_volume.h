// A volume without FUSE, on the virtual clock, on an array in memory that keeps no file data: all
// files repeat one unit of noise, and the array knows that page by heart. Compression and
// deduplication are off, so the flash sees what random data would make it see.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "bench/progress.h"
#include "device-emu/emulator.h"
#include "device-emu/store/memory_store.h"
#include "fs/volume/volume.h"
#include "mkfs/format.h"

namespace barefs::bench {

// 128 KiB, whose period is the smallest page, so that every page of it is the same on any flash.
Bytes repeating_noise();

// It keeps no bytes for pages of that noise.
emu::MemoryStore store_for_filler(const emu::Profile& profile, const Bytes& noise);

class SimulatedVolume {
 public:
  explicit SimulatedVolume(const emu::Profile& profile);

  // Leaves it unmounted.
  Result<> format(const mkfs::FormatOptions& options = {});

  // Each mount has a new loop and a new emulator, as after a reboot.
  Result<> mount(bool timed_flash, fs::MountOptions options = {});
  Result<> unmount();
  void cut_power();

  Result<fs::InodeId> create(fs::InodeId directory, const std::string& name, uint32_t mode);
  Result<fs::InodeId> find(fs::InodeId directory, const std::string& name);

  // Offsets and sizes are whole units. A read checks what it gets.
  Result<> write(fs::InodeId file, uint64_t offset, uint64_t size);
  Result<> read(fs::InodeId file, uint64_t offset, uint64_t size);
  Result<> sync(fs::InodeId file);
  Result<> sync_all() { return loop_->run(volume_->sync()); }

  // Writes the file from `from` up to `to`, and syncs it.
  Result<> fill(fs::InodeId file, uint64_t from, uint64_t to, const Heartbeat& heartbeat);

  [[nodiscard]] fs::VolumeStats stats() const { return volume_->stats(); }

  // Virtual time since the mount began.
  [[nodiscard]] Nanos now() const { return loop_->now(); }

  // For work that runs many requests at once. The first three last until the next mount.
  [[nodiscard]] EventLoop& loop() { return *loop_; }
  [[nodiscard]] emu::Emulator& emulator() { return *emulator_; }
  [[nodiscard]] fs::Volume& volume() { return *volume_; }
  [[nodiscard]] ByteView filler() const { return filler_; }

 private:
  void power_on(bool timed_flash);
  void power_off();

  Bytes filler_;
  emu::MemoryStore store_;
  std::unique_ptr<EventLoop> loop_;
  std::unique_ptr<emu::Emulator> emulator_;
  std::unique_ptr<fs::Volume> volume_;
};

}  // namespace barefs::bench
