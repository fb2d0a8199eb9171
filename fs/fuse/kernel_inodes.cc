#include "fs/fuse/kernel_inodes.h"

#include <utility>

namespace barefs::fs {

void KernelInodes::note_closed(InodeId id) {
  if (orphans_.contains(id)) forget_is_due_ = true;
}

void KernelInodes::note_orphaned(InodeId id) {
  orphans_.insert(id);
  forget_is_due_ = true;
}

void KernelInodes::note_forgotten(InodeId id, absl::FunctionRef<bool()> is_held) {
  cached_[slot_of(id)] = false;
  if (!orphans_.contains(id) || is_held()) return;
  orphans_.erase(id);
  inodes_.release(id);
}

Task<> KernelInodes::let_forgets_in() {
  if (std::exchange(forget_is_due_, false)) co_await loop_.yield();
}

}  // namespace barefs::fs
