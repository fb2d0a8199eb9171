#include "rawflash/flash_session.h"

#include "base/event_loop.h"
#include "base/try.h"
#include "rawflash/drivers/array/served_array.h"
#include "rawflash/drivers/hardware.h"

namespace barefs {
namespace {

class DriverSession final : public FlashSession {
 public:
  DriverSession() : FlashSession(/*real_time=*/true) {}

  Result<> attach(const std::string& name) {
    if (drivers::names_served_array(name)) {
      TRY_ASSIGN(driver_, drivers::open_served_array(loop(), name));
    } else if (drivers::names_hardware(name)) {
      TRY_ASSIGN(driver_, drivers::open_hardware(loop(), name));
    } else {
      return fail(ENODEV, "{} names no flash device; emu::EmulatedSession opens an image", name);
    }
    return {};
  }

  FlashDevice& device() override { return *driver_; }

 private:
  std::unique_ptr<FlashDevice> driver_;
};

}  // namespace

Result<std::unique_ptr<FlashSession>> FlashSession::open(const std::string& name) {
  auto session = std::make_unique<DriverSession>();
  TRY(session->attach(name));
  return std::unique_ptr<FlashSession>(std::move(session));
}

FlashSession::FlashSession(bool real_time)
    : loop_(std::make_unique<EventLoop>(real_time ? Clock::real_time : Clock::virtual_time)) {}

FlashSession::~FlashSession() = default;

bool FlashSession::run_until(const std::function<bool()>& done) { return loop_->run_until(done); }

std::chrono::nanoseconds FlashSession::now() const { return loop_->now(); }

}  // namespace barefs
