// Flash that is reached through blocking system calls, and the driver that runs those calls off
// the event loop.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "base/immovable.h"
#include "base/result.h"
#include "rawflash/drivers/driver.h"
#include "rawflash/drivers/io_threads.h"

namespace barefs::drivers {

struct ReadOutcome {
  FlashStatus status = FlashStatus::ok;
  uint32_t corrected_bits = 0;
};

// A fault of a block is a status, and a fault of the device is an error. Calls come from several
// threads, but a call that changes a block never overlaps another on that block, except mark_bad().
// Buffers hold whole pages, are aligned for direct I/O, and may be scribbled on.
class BlockingFlash : Immovable {
 public:
  struct Traits {
    Geometry geometry;
    std::vector<bool> bad_blocks;  // By block, when the device was opened.
    unsigned threads = 1;
    uint32_t pages_per_call = 1;
    uint32_t parallel_blocks = 1;
    bool needs_room = false;  // Whether make_room() ever has anything to do.
    IoThreadsStarter start_threads = start_io_threads;
  };

  virtual ~BlockingFlash() = default;

  virtual Result<ReadOutcome> read(BlockId block, uint32_t page, ByteSpan into) = 0;
  virtual Result<FlashStatus> program(BlockId block, uint32_t page, ByteSpan from) = 0;
  virtual Result<FlashStatus> erase(BlockId block) = 0;
  virtual Result<FlashStatus> close(BlockId /*block*/) { return FlashStatus::ok; }
  virtual Result<> flush() { return {}; }
  virtual Result<> mark_bad(BlockId /*block*/) { return {}; }

  // Comes before a block's first program, and overlaps no erase. It takes one slow step at most,
  // and returns whether it did. If so it is called again, under a new time-out.
  virtual Result<bool> make_room() { return false; }

  // As in FlashDevice. The loop calls it, so it must not wait for the device.
  [[nodiscard]] virtual std::vector<BlockId> unfilled_blocks() const { return {}; }
};

// Programs and erases of a block that is marked bad complete as bad_block, and never reach `flash`.
std::unique_ptr<FlashDevice> drive_from_threads(EventLoop& loop, std::string name,
                                                std::shared_ptr<BlockingFlash> flash,
                                                BlockingFlash::Traits traits,
                                                DriverOptions options);

}  // namespace barefs::drivers
