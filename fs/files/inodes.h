// An inode's own attributes, and the end of its life.
#pragma once

#include <string>

#include "fs/data/write_buffer.h"
#include "fs/files/attributes.h"
#include "fs/files/reaper.h"

namespace barefs::fs {

class Inodes {
 public:
  Inodes(Store& store, HealthLog& health_log, WriteBuffer& buffer)
      : store_(store), buffer_(buffer), reaper_(store, health_log, buffer) {}

  Task<Result<Attributes>> get(InodeId id);
  Task<Result<Attributes>> change(InodeId id, AttributeChange change);
  Task<Result<std::string>> link_target(InodeId id);

  // An inode without a name lives on, as an orphan, until it is released or the volume is mounted
  // again. Releasing any other inode does nothing.
  void release(InodeId id) { reaper_.reclaim(id); }

 private:
  Store& store_;
  WriteBuffer& buffer_;
  Reaper reaper_;
};

}  // namespace barefs::fs
