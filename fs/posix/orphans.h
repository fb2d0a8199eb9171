// Files that have no name but may still be open. Such an orphan must live until its client, which
// on a mount is the kernel, forgets it. References are not counted, so that a million cached names
// cost no memory here: the client is asked instead.
#pragma once

#include <absl/container/flat_hash_set.h>

#include <cstdint>
#include <functional>

#include "fs/volume/volume.h"

namespace barefs::fs {

class Orphans {
 public:
  // `is_held` asks the kernel whether it has an inode in memory now.
  Orphans(Volume& volume, std::function<bool(InodeId)> is_held)
      : volume_(volume), is_held_(std::move(is_held)) {}

  void note_orphaned(InodeId id) { orphans_.insert(id); }
  void note_linked(InodeId id);

  // For O_TMPFILE. The kernel takes such an inode in only some time after our reply, so it is not
  // asked about one until the file has been closed or forgotten.
  void note_unnamed(InodeId id) { unnamed_.insert(id); }
  void note_closed(InodeId id);

  // The kernel lets other requests overtake a forget, so it may have looked the inode up again
  // since. If so, another forget will follow.
  void note_forgotten(InodeId id);

  // For the same reason, a request can arrive before the forget of a file that its caller has just
  // deleted. One that needs space, for `data_bytes` and its metadata, calls this first.
  void make_room(uint64_t data_bytes = 0);

  // Releases every deleted inode that the kernel has let go, without waiting to be told.
  void release_unheld();

 private:
  bool release_unless_held(InodeId id);

  Volume& volume_;
  std::function<bool(InodeId)> is_held_;
  absl::flat_hash_set<InodeId> orphans_;
  absl::flat_hash_set<InodeId> unnamed_;
};

}  // namespace barefs::fs
