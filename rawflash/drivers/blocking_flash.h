// Flash that is reached through blocking system calls, and the driver that runs those calls off
// the event loop.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "base/result.h"
#include "rawflash/drivers/driver.h"

namespace barefs::drivers {

struct ReadOutcome {
  FlashStatus status = FlashStatus::ok;
  uint32_t corrected_bits = 0;
};

// A fault of a block is a status, and a fault of the device is an error. Calls come from several
// threads, but a call that changes a block never overlaps another on that block, except mark_bad().
// Buffers hold whole pages, are aligned for direct I/O, and may be scribbled on.
class BlockingFlash {
 public:
  struct Traits {
    Geometry geometry;
    std::vector<bool> bad_blocks;  // By block, when the device was opened.
    unsigned threads = 1;
    uint32_t pages_per_call = 1;
  };

  BlockingFlash() = default;
  BlockingFlash(const BlockingFlash&) = delete;
  BlockingFlash& operator=(const BlockingFlash&) = delete;
  BlockingFlash(BlockingFlash&&) = delete;
  BlockingFlash& operator=(BlockingFlash&&) = delete;
  virtual ~BlockingFlash() = default;

  virtual Result<ReadOutcome> read(BlockId block, uint32_t page, ByteSpan into) = 0;
  virtual Result<FlashStatus> program(BlockId block, uint32_t page, ByteSpan from) = 0;
  virtual Result<FlashStatus> erase(BlockId block) = 0;
  virtual Result<FlashStatus> close(BlockId /*block*/) { return FlashStatus::ok; }
  virtual Result<> flush() { return {}; }
  virtual Result<> mark_bad(BlockId /*block*/) { return {}; }
};

// Programs and erases of a block that is marked bad complete as bad_block, and never reach `flash`.
std::unique_ptr<FlashDevice> drive_from_threads(EventLoop& loop, std::string name,
                                                std::shared_ptr<BlockingFlash> flash,
                                                BlockingFlash::Traits traits,
                                                DriverOptions options);

}  // namespace barefs::drivers
