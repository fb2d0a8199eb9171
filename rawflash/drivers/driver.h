// What every driver of real hardware shares: it checks the client's calls, delivers completions
// from the event loop, and gives the device up when an operation takes too long. From then on
// every operation completes as device_failed, and no client buffer is touched again.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "base/event_loop.h"
#include "rawflash/flash_device.h"

namespace barefs::drivers {

struct DriverOptions {
  bool read_only = false;

  // Longer than the kernel's own 30 s for NVMe and SCSI, so that its recovery gets a chance.
  Nanos timeout = std::chrono::seconds(60);
};

struct Operation {
  enum class Verb : uint8_t { read, program, erase, close, flush };

  Verb verb = Verb::read;
  Tag tag{};
  BlockId block{};
  uint32_t page = 0;
  ByteSpan into;
  ByteView from;
  CellMode mode = CellMode::native;  // For an erase.

  [[nodiscard]] bool changes_block() const { return verb != Verb::read && verb != Verb::flush; }
};

class Driver : public FlashDevice {
 public:
  [[nodiscard]] const Geometry& geometry() const final { return geometry_; }
  void set_completion_handler(CompletionHandler handler) final { handler_ = std::move(handler); }

  void read_page(PageAddress address, Tag tag, ByteSpan into) final;
  void write_page(PageAddress address, Tag tag, ByteView from) final;
  void erase_block(BlockAddress address, Tag tag, CellMode mode) final;
  void close_block(BlockAddress address, Tag tag) final;
  void flush(Tag tag) final;

 protected:
  // `name` is for messages.
  Driver(EventLoop& loop, std::string name, const Geometry& geometry, DriverOptions options);

  // Begins an operation, which finish() ends.
  virtual void start(const Operation& operation) = 0;

  // Called once, when the device is given up: forget every operation.
  virtual void abandon() = 0;

  void finish(const Completion& completion);
  void give_up(std::string_view cause);

  // An operation's time-out runs from its start. One that waits in the driver behind others is not
  // to blame for their time, so its time-out can be stopped, and later be run afresh.
  void stop_timeout(Tag tag);
  void restart_timeout(Tag tag);

  // The operation that was started with `tag` and is not finished, or null.
  [[nodiscard]] const Operation* unfinished(Tag tag) const;

  [[nodiscard]] bool given_up() const { return given_up_; }
  [[nodiscard]] EventLoop& loop() const { return loop_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const DriverOptions& options() const { return options_; }

 private:
  struct Slot {
    enum class State : uint8_t { free, started, finished };

    State state = State::free;
    uint32_t ticks = 0;  // Of the watchdog, since the start.
    Operation operation;
    bool is_timed = true;
  };

  [[nodiscard]] BlockId checked_id(PageAddress address) const;
  void check_buffer(size_t bytes) const;
  void submit(const Operation& operation);
  void deliver();
  void arm_watchdog();
  void tick_watchdog();

  EventLoop& loop_;
  std::string name_;
  Geometry geometry_;
  DriverOptions options_;
  CompletionHandler handler_;
  std::vector<Slot> slots_;  // By tag.
  std::deque<Completion> finished_;
  bool given_up_ = false;
  Timer delivery_;
  Timer watchdog_;
};

}  // namespace barefs::drivers
