// A stack without FUSE or a kernel, on the virtual clock: one file of barefs, or the FTL's bare
// disk. As in SimulatedVolume, all data is alike and the flash keeps none of it.
#pragma once

#include <cstdint>
#include <memory>

#include "base/event_loop.h"
#include "bench/results.h"
#include "device-emu/profile.h"
#include "rawflash/flash_queue.h"

namespace barefs::bench {

class VirtualStack {
 public:
  static constexpr uint64_t kLargestRequestBytes = 128 * kKiB;

  // These two yield it empty and mounted, with the flash's timing off. The FTL's disk has
  // `disk_bytes`, or as much as the flash allows.
  static Result<std::unique_ptr<VirtualStack>> of_barefs(const Stack& stack,
                                                         const emu::Profile& profile);
  static Result<std::unique_ptr<VirtualStack>> of_ftl(const Stack& stack,
                                                      const emu::Profile& profile,
                                                      uint64_t disk_bytes);

  virtual ~VirtualStack() = default;

  // It then has a new loop, and its counters start again.
  virtual Result<> remount_with_timing() = 0;

  virtual EventLoop& loop() = 0;
  virtual FlashQueue& flash() = 0;
  virtual Usage usage() = 0;

  // Offsets and sizes are whole blocks of 4 KiB.
  virtual Task<Result<>> read(uint64_t offset, uint64_t bytes) = 0;
  virtual Task<Result<>> write(uint64_t offset, uint64_t bytes) = 0;
  virtual Task<Result<>> flush() = 0;
};

}  // namespace barefs::bench
