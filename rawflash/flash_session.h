// An open flash device, with the event loop that delivers its completions. This is how a program
// outside barefs gets a FlashDevice. A session and its device belong to one thread.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <string>

#include "base/result.h"
#include "rawflash/flash_device.h"

namespace barefs {

class EventLoop;

class FlashSession {
 public:
  // Opens /dev/mtdN, a zoned block device, connectal:N or array:SOCKET:PARTITION, and keeps other
  // programs out. EBUSY means that one has it already. For an image, use emu::EmulatedSession.
  static Result<std::unique_ptr<FlashSession>> open(const std::string& name);

  FlashSession(const FlashSession&) = delete;
  FlashSession& operator=(const FlashSession&) = delete;
  FlashSession(FlashSession&&) = delete;
  FlashSession& operator=(FlashSession&&) = delete;

  // Abandons what is in flight.
  virtual ~FlashSession();

  [[nodiscard]] virtual FlashDevice& device() = 0;

  // Calls the device's completion handler until `done` holds. On a virtual clock it returns false
  // if nothing is left to happen; on the real one it would wait for ever.
  bool run_until(const std::function<bool()>& done);

  // The time since the session began, on its own clock.
  [[nodiscard]] std::chrono::nanoseconds now() const;

 protected:
  // Internal to barefs: a client does not derive from a session.
  explicit FlashSession(bool real_time);

  [[nodiscard]] EventLoop& loop() const { return *loop_; }

 private:
  std::unique_ptr<EventLoop> loop_;
};

}  // namespace barefs
