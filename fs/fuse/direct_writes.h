// Keeps the kernel's cache true to direct writes. For one that AIO submits, the kernel drops the
// range only beforehand, so a buffered read that gets ahead of the write leaves the old bytes
// there.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <functional>
#include <vector>

#include "base/event_loop.h"
#include "fs/format/key.h"
#include "fs/fuse/connection.h"

namespace barefs::fs {

// Enough read-ahead and AIO to keep every chip of a board busy.
inline constexpr uint32_t kMaxBackgroundRequests = 128;

class DirectWrites {
 public:
  explicit DirectWrites(EventLoop& loop) : loop_(loop) {}

  [[nodiscard]] Nanos now() const { return loop_.now(); }

  void note_buffered_read(InodeId id) { racing_until_[slot_of(id)] = now() + kLongestLead; }

  // Whether a buffered read may have got ahead of a write that arrived then.
  [[nodiscard]] bool may_have_raced(InodeId id, Nanos arrival) const {
    return arrival < racing_until_[slot_of(id)];
  }

  // Drops the written range from the kernel's cache, and calls `reply`.
  Task<> uncache(Connection& connection, InodeId id, uint64_t offset, uint64_t length,
                 std::function<void()> reply);

 private:
  static constexpr size_t kSlots = 4096;
  static constexpr Nanos kLongestLead = std::chrono::seconds(1);

  static size_t slot_of(InodeId id) { return number_of(id) % kSlots; }

  Task<> uncache_whole(Connection& connection, InodeId id);

  EventLoop& loop_;
  std::vector<Nanos> racing_until_ = std::vector<Nanos>(kSlots);
  uint32_t held_replies_ = 0;
  absl::flat_hash_map<InodeId, bool> uncaching_;  // Whether another round is due.
};

}  // namespace barefs::fs
