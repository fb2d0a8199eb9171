#include "fs/fuse/kernel_inodes.h"

#include <utility>

namespace barefs::fs {

void KernelInodes::note_closed(InodeId id) {
  const auto open = open_files_.find(id);
  if (open == open_files_.end() || --open->second > 0) return;
  open_files_.erase(open);
  if (orphans_.contains(id)) forget_is_due_ = true;
}

void KernelInodes::note_orphaned(InodeId id) {
  orphans_.insert(id);
  forget_is_due_ = true;
}

void KernelInodes::note_forgotten(InodeId id) {
  // Then the forget is a late one, from before the file was looked up again. Another will follow.
  if (open_files_.contains(id)) return;
  cached_[slot_of(id)] = false;
  if (orphans_.erase(id) != 0) inodes_.release(id);
}

Task<> KernelInodes::let_forgets_in() {
  if (std::exchange(forget_is_due_, false)) co_await loop_.yield();
}

}  // namespace barefs::fs
