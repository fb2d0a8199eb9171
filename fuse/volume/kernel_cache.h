// Keeps the kernel's page cache true to the volume, in the two cases where the kernel does not.
//
// For a direct write that AIO submits, the kernel drops the range only beforehand, so a buffered
// read that gets ahead of the write leaves the old bytes there. And a buffered write goes into the
// cache before it comes here, where recent kernels leave it even if we refuse it.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <functional>
#include <vector>

#include "base/event_loop.h"
#include "fs/files/attributes.h"
#include "fuse/connection.h"

namespace barefs::fuse {

class KernelCache {
 public:
  explicit KernelCache(EventLoop& loop) : loop_(loop) {}

  [[nodiscard]] Nanos now() const { return loop_.now(); }

  // A guess at whether the kernel may answer reads of a file by itself.
  void set_cached(fs::InodeId id, bool cached) { cached_[number_of(id) % cached_.size()] = cached; }
  [[nodiscard]] bool may_be_cached(fs::InodeId id) const {
    return cached_[number_of(id) % cached_.size()];
  }

  void note_buffered_read(fs::InodeId id) { racing_until_[slot_of(id)] = now() + kLongestLead; }

  // Whether a buffered read may have got ahead of a write that arrived then.
  [[nodiscard]] bool may_have_raced(fs::InodeId id, Nanos arrival) const {
    return arrival < racing_until_[slot_of(id)];
  }

  // Drops the written range from the kernel's cache, and calls `reply`.
  Task<> drop_overwritten(Connection& connection, fs::InodeId id, uint64_t offset, uint64_t length,
                          std::function<void()> reply);

  // Likewise for the bytes from `offset` up to `end`, of a buffered write that was refused.
  Task<> drop_refused(Connection& connection, fs::Attributes file, uint64_t offset, uint64_t end,
                      std::function<void()> reply);

  // Drops all of a file. If that is under way already, it asks for another round and returns at
  // once, so that calls never queue up.
  Task<> drop_whole(Connection& connection, fs::InodeId id);

 private:
  // Files share the slots of both tables by their numbers, which bounds the memory at 160 KiB. A
  // collision in this one costs only a drop that was not needed.
  static constexpr size_t kSlots = 4096;

  // This is a generous bound on how long before a write a read that raced with it can have arrived.
  static constexpr Nanos kLongestLead = std::chrono::seconds(1);

  static size_t slot_of(fs::InodeId id) { return number_of(id) % kSlots; }

  EventLoop& loop_;
  std::vector<Nanos> racing_until_ = std::vector<Nanos>(kSlots);
  std::vector<bool> cached_ = std::vector<bool>(size_t{1} << 20);
  uint32_t held_replies_ = 0;
  absl::flat_hash_map<fs::InodeId, bool> dropping_;  // Whether another round is due.
};

}  // namespace barefs::fuse
