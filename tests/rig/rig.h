// A volume on emulated flash, on the virtual clock, with calls that run until they end.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "device-emu/emulator.h"
#include "device-emu/store/memory_store.h"
#include "device-emu/tiny_profile.h"
#include "fs/volume/volume.h"
#include "mkfs/format.h"
#include "tests/support/results.h"

namespace barefs::fs {

// Incompressible, and the same for the same seed.
Bytes noise(size_t size, uint64_t seed);

// Shrinks to about a quarter.
Bytes prose(size_t size, uint64_t seed);

class Rig {
 public:
  // Formats and mounts.
  explicit Rig(const emu::Profile& profile = emu::tiny_profile(), MountOptions mount_options = {},
               const mkfs::FormatOptions& format_options = {});

  // Takes a formatted array, and leaves it powered off.
  Rig(emu::MemoryStore formatted, MountOptions mount_options);

  Rig(const Rig&) = delete;
  Rig& operator=(const Rig&) = delete;
  Rig(Rig&&) = delete;
  Rig& operator=(Rig&&) = delete;
  ~Rig() = default;

  // Each mount has a new loop and a new emulator, as after a reboot.
  void power_on();
  void mount();
  void unmount();
  void cut_power();
  void remount();

  template <class T>
  T run(Task<T> task) {
    return loop_->run(std::move(task));
  }

  // Lets background work go on for a while.
  void idle(Nanos duration) { run(loop_->sleep_for(duration)); }

  // In the root directory. These stop the test on failure.
  InodeId create(const std::string& name, uint32_t mode = S_IFREG | 0644,
                 InodeId directory = kRootInode);
  InodeId find(const std::string& name, InodeId directory = kRootInode);
  void remove(const std::string& name, InodeId directory = kRootInode);
  void write(InodeId file, uint64_t offset, ByteView bytes);
  void sync(InodeId file);
  Inode stat(InodeId id);

  Result<Bytes> read(InodeId file, uint64_t offset, size_t size);
  Bytes contents(InodeId file);
  std::vector<Extent> extents(InodeId file);

  [[nodiscard]] Volume& volume() { return *volume_; }
  Volume* operator->() { return volume_.get(); }
  [[nodiscard]] EventLoop& loop() { return *loop_; }
  [[nodiscard]] emu::Emulator& emulator() { return *emulator_; }
  [[nodiscard]] const FlashTraffic& traffic() { return volume_->core().flash.traffic(); }

  emu::MemoryStore flash;
  MountOptions options;

 private:
  void power_off();

  std::unique_ptr<EventLoop> loop_;
  std::unique_ptr<emu::Emulator> emulator_;
  std::unique_ptr<Volume> volume_;
};

}  // namespace barefs::fs
