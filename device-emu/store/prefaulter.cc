#include "device-emu/store/prefaulter.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>

#include "base/units.h"

namespace barefs::emu {
namespace {

// A range is an erased block, and this many are two for each of minflash's chips. A thread that
// lags further would come after the writes that it is meant to speed up.
constexpr size_t kMostRangesWaiting = 128;

// The blocks of a stripe fill side by side, so their ranges take turns.
constexpr uint64_t kBytesPerTurn = 256 * kKiB;

}  // namespace

void Prefaulter::request(uint64_t offset, uint64_t bytes) {
  if (!thread_.joinable()) {
    try {
      thread_ = std::jthread([this](const std::stop_token& stop) { serve(stop); });
    } catch (const std::system_error&) {
      return;  // The host allows no further thread, and the writes do without.
    }
  }
  const std::lock_guard lock(mutex_);
  if (bytes > 0 && ranges_.size() < kMostRangesWaiting) ranges_.push_back({offset, bytes});
  requested_.notify_one();
}

void Prefaulter::cancel() {
  thread_ = {};
  ranges_.clear();
}

void Prefaulter::serve(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (requested_.wait(lock, stop, [this] { return !ranges_.empty(); }) &&
         !stop.stop_requested()) {
    const Range range = ranges_.front();
    ranges_.pop_front();
    const uint64_t now = std::min(range.bytes, kBytesPerTurn);
    if (now < range.bytes) ranges_.push_back({range.offset + now, range.bytes - now});
    lock.unlock();
    fault_in({range.offset, now});
    lock.lock();
  }
}

// Unlike a write of zeros, this cannot race with the real write, or take the file's lock from it.
void Prefaulter::fault_in(Range range) const {
  const uint64_t skew = range.offset % static_cast<uint64_t>(::getpagesize());
  const uint64_t bytes = range.bytes + skew;
  void* mapping =
      ::mmap(nullptr, bytes, PROT_WRITE, MAP_SHARED, fd_, static_cast<off_t>(range.offset - skew));
  if (mapping == MAP_FAILED) return;
  ::madvise(mapping, bytes, MADV_POPULATE_WRITE);
  ::munmap(mapping, bytes);
}

}  // namespace barefs::emu
