#include "fs/space/health.h"

#include "base/log.h"

namespace barefs::fs {

Result<> Health::check_writable() const {
  if (reason_) return fail(EROFS, "the volume is read-only: {}", *reason_);
  if (mounted_read_only_) return fail(EROFS);
  return {};
}

void Health::turn_read_only(const std::string& reason) {
  if (reason_) return;
  reason_ = reason;
  if (!mounted_read_only_) log(Severity::error, "the volume is now read-only: {}", reason);
  turned_read_only_.notify_all();
}

void Health::suspect(BlockId block) {
  suspects_.insert(block);
  suspected_.notify_all();
}

void Health::count_checksum_error(BlockId block) {
  ++checksum_errors_;
  suspect(block);
}

Failure Health::report_device_failure() {
  const std::string cause = device_.failure_cause();
  device_failed_ = true;
  turn_read_only(cause);
  return fail(EIO, "{}", cause);
}

}  // namespace barefs::fs
