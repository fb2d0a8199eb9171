// Shows the FTL's disk to the kernel: as the one file of a FUSE file system, under a loop device.
//
// That file system is mounted nowhere, and the loop device clears itself. So both go when their
// last user does, and nothing is left behind, whatever fails or dies.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "base/event_loop.h"
#include "base/request_latencies.h"
#include "ftl/disk.h"
#include "fuse/connection.h"

namespace barefs::fuse {

// Says why this process cannot export a disk, if it cannot.
Result<> check_can_export();

class DiskFile {
 public:
  // Is given the path of the loop device, in a helper process.
  using User = std::function<Result<>(const std::string&)>;

  // This begins the file's name in losetup's list, and so marks a mount on the loop device as ours.
  static constexpr std::string_view kName = "barefs-ftl-disk";

  // The loop must be on the real clock.
  DiskFile(EventLoop& loop, ftl::Disk& disk) : loop_(loop), disk_(disk) {}

  // Makes the loop device and ends when `user` has. A mount that it makes keeps the device.
  // Call it only once.
  Task<Result<>> lend(User user);

  // Runs the loop until the kernel has let go of the file, and every request has been answered.
  void serve_until_released();

  [[nodiscard]] ftl::Disk& disk() const { return disk_; }
  RequestLatencies& latencies() { return latencies_; }

 private:
  Result<FileDescriptor> connect();

  EventLoop& loop_;
  ftl::Disk& disk_;
  RequestLatencies latencies_;
  std::optional<Connection> connection_;
};

}  // namespace barefs::fuse
