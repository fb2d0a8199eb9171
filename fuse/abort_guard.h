// Aborts a FUSE connection when its daemon dies.
//
// The kernel does that by itself once the daemon's last thread has gone. But a thread that has
// asked it to drop cached pages waits, unkillably, until the daemon has answered the reads and
// writes of those pages. If the daemon dies meanwhile, that thread stays for ever, and with it the
// connection. Only a write to the connection's file `abort` in fusectl ends that. A daemon that
// crashes makes the write itself, and for one that is killed a small process stands by.
#pragma once

#include <sys/types.h>

#include <string_view>

#include "base/file_descriptor.h"
#include "base/immovable.h"

namespace barefs::fuse {

// A process has at most one. It does nothing where fusectl is out of reach.
class AbortGuard : Immovable {
 public:
  // The program must call stand_by() if it is started under this name.
  static constexpr std::string_view kProcessName = "barefs-abort-guard";

  // `device` is that of a mount which the caller has just made.
  explicit AbortGuard(dev_t device);
  ~AbortGuard();

  // Most mounts never drop cached pages, so the guard waits to be asked. Call it once, from the
  // main thread.
  void arm();

  // The whole life of the process that stands by. Returns its exit code.
  static int stand_by();

 private:
  FileDescriptor abort_file_;
  pid_t process_ = -1;
};

}  // namespace barefs::fuse
