// Emulated flash for a program outside barefs. A use of flash that FlashDevice forbids stops the
// program, and says what it was.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/result.h"
#include "rawflash/flash_session.h"

namespace barefs::emu {

struct SessionOptions {
  // An image, as `barefs emu create` makes it. If empty, the array is blank and lives in memory.
  std::string image;

  // For an array in memory, as --profile, --size, --set and --seed.
  std::optional<std::string> profile;
  std::optional<std::string> size;
  std::vector<std::string> settings;
  std::optional<uint64_t> seed;

  // On the virtual clock a run takes no longer than its computing, and is the same each time.
  bool real_time = false;
};

class EmulatedSession : public FlashSession {
 public:
  // An image is locked until the session ends. EBUSY means that another program has it.
  static Result<std::unique_ptr<EmulatedSession>> open(const SessionOptions& options);

  // Cuts power, which tears what the chips are doing, and restores it. Nothing in flight
  // completes, and device() is a new device, without a handler. Not for a completion handler.
  virtual void cycle_power() = 0;

 protected:
  using FlashSession::FlashSession;
};

}  // namespace barefs::emu
