// What the kernel holds of a volume, as far as it matters: a deleted inode must live until the
// kernel forgets it. Lookups are not counted, so that a million cached names cost no memory here.
#pragma once

#include <absl/container/flat_hash_set.h>
#include <absl/functional/function_ref.h>

#include <cstdint>
#include <vector>

#include "base/event_loop.h"
#include "fs/files/inodes.h"

namespace barefs::fs {

class KernelInodes {
 public:
  KernelInodes(EventLoop& loop, Inodes& inodes) : loop_(loop), inodes_(inodes) {}

  void note_orphaned(InodeId id);
  void note_linked(InodeId id) { orphans_.erase(id); }
  void note_closed(InodeId id);

  // The kernel lets other requests overtake a forget, so it may have looked the inode up again
  // since. `is_held` asks it, and then another forget will follow.
  void note_forgotten(InodeId id, absl::FunctionRef<bool()> is_held);

  // A request that needs space awaits this first, so that it finds the space of a file that its
  // caller has just deleted.
  Task<> let_forgets_in();

  // A guess at whether the kernel may answer reads of a file by itself.
  void note_cached(InodeId id) { cached_[slot_of(id)] = true; }
  [[nodiscard]] bool may_be_cached(InodeId id) const { return cached_[slot_of(id)]; }

 private:
  static constexpr size_t kCachedSlots = size_t{1} << 20;

  static size_t slot_of(InodeId id) { return number_of(id) % kCachedSlots; }

  EventLoop& loop_;
  Inodes& inodes_;
  absl::flat_hash_set<InodeId> orphans_;
  bool forget_is_due_ = false;
  std::vector<bool> cached_ = std::vector<bool>(kCachedSlots);
};

}  // namespace barefs::fs
