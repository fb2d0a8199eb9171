// Shows a Disk to the kernel: as the one file of a FUSE file system, under a loop device.
//
// That file system is mounted nowhere, and the loop device clears itself. So both go when their
// last user does, and nothing is left behind, whatever fails or dies.
#pragma once

#include <functional>
#include <string>

#include "base/event_loop.h"
#include "base/request_latencies.h"
#include "base/task_group.h"
#include "base/worker_pool.h"
#include "ftl/disk.h"

struct fuse_session;

namespace barefs::ftl {

// Says why this process cannot export a disk, if it cannot.
Result<> check_can_export();

class DiskFile {
 public:
  // Is given the path of the loop device, in a helper process.
  using User = std::function<Result<>(const std::string&)>;

  // The loop must be on the real clock. `name` begins the name in losetup's list.
  DiskFile(EventLoop& loop, Disk& disk, const std::string& name);
  DiskFile(const DiskFile&) = delete;
  DiskFile& operator=(const DiskFile&) = delete;
  DiskFile(DiskFile&&) = delete;
  DiskFile& operator=(DiskFile&&) = delete;
  ~DiskFile();

  // Makes the loop device and ends when `user` has. A mount that it makes keeps the device. Once.
  Task<Result<>> lend(User user);

  // Ends when the kernel has let go of the file, and every request has been answered.
  Task<> released();

  [[nodiscard]] const RequestLatencies& latencies() const { return latencies_; }

 private:
  struct Handlers;

  Result<FileDescriptor> connect();
  void receive();

  EventLoop& loop_;
  Disk& disk_;
  std::string name_;
  fuse_session* session_ = nullptr;
  Buffer request_;
  bool connected_ = false;
  Signal disconnected_;
  RequestLatencies latencies_;
  WorkerPool copier_;  // The kernel copies a reply while its sender waits.
  TaskGroup answering_;
};

}  // namespace barefs::ftl
