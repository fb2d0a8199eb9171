#include "api/rocksdb/appender.h"

#include "base/try.h"
#include "base/units.h"

namespace barefs::rocks {
namespace {

// The size in which the volume takes a large write anyway.
constexpr size_t kPieceBytes = 256 * kKiB;

}  // namespace

uint64_t Appender::size() {
  const std::lock_guard lock(mutex_);
  return written_ + gathered_;
}

uint64_t Appender::gathered_bytes() {
  const std::lock_guard lock(mutex_);
  return gathered_;
}

void Appender::hold_back(std::chrono::seconds delay) {
  const std::lock_guard lock(mutex_);
  delay_ = delay;
}

bool Appender::is_due(TimePoint now) {
  const std::lock_guard lock(mutex_);
  return gathered_ > 0 && now - oldest_append_ >= delay_;
}

Result<> Appender::append(ByteView bytes) {
  const std::lock_guard lock(mutex_);
  const bool fits = !pieces_.empty() && pieces_.back().size() + bytes.size() <= kPieceBytes;
  if (!fits) {
    TRY(pass_on_or_reserve());
    if (bytes.size() >= kPieceBytes && delay_.count() == 0) {
      TRY(file_.write(written_, bytes));
      written_ += bytes.size();
      return {};
    }
    if (bytes.size() >= kPieceBytes) TRY(file_.reserve(written_ + gathered_, bytes.size()));
    if (pieces_.empty()) oldest_append_ = std::chrono::steady_clock::now();
    pieces_.emplace_back();
  }
  pieces_.back().insert(pieces_.back().end(), bytes.begin(), bytes.end());
  gathered_ += bytes.size();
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
  const Result<> kept = pass_on_or_reserve();
  if (kept) return {};
  std::ignore = drain_locked();  // The pieces whose space is reserved.
  pieces_.clear();
  gathered_ = 0;
  return kept;
}

Result<> Appender::drain_locked() {
  for (; !pieces_.empty(); pieces_.pop_front()) {
    TRY(file_.write(written_, pieces_.front()));
    written_ += pieces_.front().size();
    gathered_ -= pieces_.front().size();
  }
  return {};
}

Result<> Appender::pass_on_or_reserve() {
  if (delay_.count() == 0 || gathered_ == 0) return drain_locked();
  const size_t last = pieces_.back().size();
  return last == 0 ? Result<>() : file_.reserve(written_ + gathered_ - last, last);
}

}  // namespace barefs::rocks
