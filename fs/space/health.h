// Whether the volume still takes changes, and if not, why. Also what has failed during this mount.
#pragma once

#include <optional>
#include <set>
#include <string>

#include "base/result.h"
#include "base/signal.h"
#include "rawflash/flash_device.h"

namespace barefs::fs {

class Health {
 public:
  Health(EventLoop& loop, const FlashDevice& device, bool mounted_read_only)
      : device_(device),
        turned_read_only_(loop),
        suspected_(loop),
        mounted_read_only_(mounted_read_only) {}

  // EROFS, with the reason, once new changes are refused. Accepted ones still go to flash.
  Result<> check_writable() const;

  // The first reason stays.
  void turn_read_only(const std::string& reason);
  [[nodiscard]] Signal& turned_read_only() { return turned_read_only_; }

  // For FlashStatus::device_failed. Returns the error to pass on.
  Failure report_device_failure();
  Result<> check_device() { return device_failed_ ? report_device_failure() : Result<>(); }

  [[nodiscard]] const std::optional<std::string>& reason() const { return reason_; }
  [[nodiscard]] bool device_failed() const { return device_failed_; }

  // An operation on this block has failed, which may mean that its whole chip has.
  void suspect(BlockId block);
  [[nodiscard]] bool has_suspects() const { return !suspects_.empty(); }
  std::set<BlockId> take_suspects() { return std::exchange(suspects_, {}); }
  [[nodiscard]] Signal& suspected() { return suspected_; }

  // Bytes from this block were not what was written. That makes it a suspect too.
  void count_checksum_error(BlockId block);
  [[nodiscard]] uint64_t checksum_errors() const { return checksum_errors_; }

  // Both copies of an index node were unreadable.
  void note_lost_node() { has_lost_node_ = true; }
  [[nodiscard]] bool has_lost_node() const { return has_lost_node_; }

 private:
  const FlashDevice& device_;
  Signal turned_read_only_;
  Signal suspected_;
  std::set<BlockId> suspects_;
  uint64_t checksum_errors_ = 0;
  bool has_lost_node_ = false;
  bool mounted_read_only_;
  bool device_failed_ = false;
  std::optional<std::string> reason_;
};

}  // namespace barefs::fs
