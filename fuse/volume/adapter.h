// Serves a volume to the kernel through FUSE. Requests are answered from the event loop as their
// flash operations complete, so one that waits holds up no other.
//
// The kernel's writeback cache is off by default. With it a write and its fdatasync are three round
// trips instead of two, and ENOSPC comes late.
#pragma once

#include <memory>

#include "base/event_loop.h"
#include "base/file_descriptor.h"
#include "base/immovable.h"
#include "base/request_latencies.h"
#include "fs/volume/volume.h"
#include "fuse/connection.h"

namespace barefs::fuse {

struct Mount;

class Adapter : Immovable {
 public:
  // `device` and `mount_flags` are those of mount_in_kernel(). The volume may be destroyed first,
  // once the connection has ended and drained.
  Adapter(EventLoop& loop, fs::Volume& volume, FileDescriptor device, unsigned long mount_flags,
          Features features);
  ~Adapter();

  // For a remount.
  void follow_mount_flags(unsigned long mount_flags);

  // Goes on with another mount of the same volume. The connection must be paused and drained, and
  // is resumed. The kernel must hold no deleted file, as on a mount that has been read-only so far.
  void resume_with(EventLoop& loop, fs::Volume& volume, unsigned long mount_flags);

  // Ends a pause of the connection, with the same volume.
  void resume() { connection_.resume(mount_.get()); }

  Connection& connection() { return connection_; }

  [[nodiscard]] const RequestLatencies& latencies() const;

 private:
  Mount* new_mount(EventLoop& loop, fs::Volume& volume, unsigned long mount_flags);

  Features features_;
  std::unique_ptr<Mount> mount_;
  Connection connection_;
};

}  // namespace barefs::fuse
