#include "fs/fuse/kernel_inodes.h"

#include "fs/format/xattr.h"

namespace barefs::fs {

void KernelInodes::note_linked(InodeId id) {
  orphans_.erase(id);
  unnamed_.erase(id);
}

void KernelInodes::note_closed(InodeId id) {
  if (unnamed_.erase(id) != 0) orphans_.insert(id);
}

void KernelInodes::note_forgotten(InodeId id) {
  cached_[slot_of(id)] = false;
  note_closed(id);
  if (orphans_.contains(id) && release_unless_held(id)) orphans_.erase(id);
}

void KernelInodes::make_room(uint64_t data_bytes) {
  // The dearest metadata is the largest attribute, which is charged at three times its size.
  constexpr uint64_t kMostMetadataBytes = 4 * kMaxXattrValueBytes;
  if (volume_.store().available_bytes() < data_bytes + kMostMetadataBytes) release_unheld();
}

void KernelInodes::release_unheld() {
  absl::erase_if(orphans_, [this](InodeId id) { return release_unless_held(id); });
}

bool KernelInodes::release_unless_held(InodeId id) {
  if (is_held_(id)) return false;
  volume_.inodes().release(id);
  return true;
}

}  // namespace barefs::fs
