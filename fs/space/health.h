// Whether the volume still takes changes, and if not, why.
#pragma once

#include <optional>
#include <string>

#include "base/result.h"
#include "base/signal.h"

namespace barefs::fs {

class Health {
 public:
  Health(Signal& changed, bool mounted_read_only)
      : changed_(changed), mounted_read_only_(mounted_read_only) {}

  // EROFS, with the reason, once new changes are refused. Accepted ones still go to flash.
  Result<> check_writable() const;

  // The first reason stays.
  void turn_read_only(const std::string& reason);

  // For FlashStatus::device_failed. Returns the error to pass on.
  Failure report_device_failure();

  [[nodiscard]] const std::optional<std::string>& reason() const { return reason_; }
  [[nodiscard]] bool device_failed() const { return device_failed_; }

 private:
  Signal& changed_;
  bool mounted_read_only_;
  bool device_failed_ = false;
  std::optional<std::string> reason_;
};

}  // namespace barefs::fs
