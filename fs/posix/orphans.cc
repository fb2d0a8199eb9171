#include "fs/posix/orphans.h"

#include "fs/format/xattr.h"

namespace barefs::fs {

void Orphans::note_linked(InodeId id) {
  orphans_.erase(id);
  unnamed_.erase(id);
}

void Orphans::note_closed(InodeId id) {
  if (unnamed_.erase(id) != 0) orphans_.insert(id);
}

void Orphans::note_forgotten(InodeId id) {
  note_closed(id);
  if (orphans_.contains(id) && release_unless_held(id)) orphans_.erase(id);
}

void Orphans::make_room(uint64_t data_bytes) {
  // The dearest metadata is the largest attribute, which is charged at three times its size.
  constexpr uint64_t kMostMetadataBytes = 4 * kMaxXattrValueBytes;
  if (volume_.store().available_bytes() < data_bytes + kMostMetadataBytes) release_unheld();
}

void Orphans::release_unheld() {
  absl::erase_if(orphans_, [this](InodeId id) { return release_unless_held(id); });
}

bool Orphans::release_unless_held(InodeId id) {
  if (is_held_(id)) return false;
  volume_.inodes().release(id);
  return true;
}

}  // namespace barefs::fs
