#include "api/rocksdb/appender.h"

#include "base/try.h"
#include "base/units.h"

namespace barefs::rocks {
namespace {

// The size in which the volume takes a large write anyway.
constexpr size_t kMostGatheredBytes = 256 * kKiB;

}  // namespace

uint64_t Appender::size() {
  const std::lock_guard lock(mutex_);
  return written_ + gathered_.size();
}

Result<> Appender::append(ByteView bytes) {
  const std::lock_guard lock(mutex_);
  if (gathered_.size() + bytes.size() > kMostGatheredBytes) TRY(drain_locked());
  if (bytes.size() < kMostGatheredBytes) {
    gathered_.insert(gathered_.end(), bytes.begin(), bytes.end());
    return {};
  }
  TRY(file_.write(written_, bytes));
  written_ += bytes.size();
  return {};
}

Result<> Appender::drain() {
  const std::lock_guard lock(mutex_);
  return drain_locked();
}

Result<> Appender::truncate(uint64_t size) {
  const std::lock_guard lock(mutex_);
  TRY(drain_locked());
  TRY(file_.truncate(size));
  written_ = size;
  return {};
}

Result<> Appender::close() {
  const std::lock_guard lock(mutex_);
  const Result<> drained = drain_locked();
  gathered_ = Bytes();
  const Result<> closed = file_.close();
  return drained ? closed : drained;
}

Result<> Appender::drain_locked() {
  if (gathered_.empty()) return {};
  TRY(file_.write(written_, gathered_));
  written_ += gathered_.size();
  gathered_.clear();
  return {};
}

}  // namespace barefs::rocks
