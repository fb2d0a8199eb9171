// The inodes that open files and running calls are using. One that loses its last name lives until
// its last hold ends, as it lives on a mount until the kernel forgets it.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "base/mutex.h"
#include "fs/data/write_buffer.h"

namespace barefs::api {

struct HeldInode {
  HeldInode(EventLoop& loop, fs::InodeId inode) : id(inode), end_of_file(loop) {}

  fs::InodeId id;
  Mutex end_of_file;               // For appends and truncations, which must agree on the size.
  fs::WriteBuffer::Handle hinted;  // Keeps a hint of the lifetime while no data is buffered.
};

using Hold = std::shared_ptr<HeldInode>;

class HeldInodes {
 public:
  HeldInodes(EventLoop& loop, std::function<void(fs::InodeId)> on_last_release)
      : loop_(loop), on_last_release_(std::move(on_last_release)) {}

  [[nodiscard]] bool contains(fs::InodeId id) const { return held_.contains(id); }

  Hold hold(fs::InodeId id) {
    std::weak_ptr<HeldInode>& known = held_[id];
    if (Hold existing = known.lock()) return existing;
    Hold first(new HeldInode(loop_, id), [this, id](const HeldInode* inode) {
      delete inode;
      held_.erase(id);
      on_last_release_(id);
    });
    known = first;
    return first;
  }

 private:
  EventLoop& loop_;
  std::function<void(fs::InodeId)> on_last_release_;
  std::map<fs::InodeId, std::weak_ptr<HeldInode>> held_;
};

}  // namespace barefs::api
