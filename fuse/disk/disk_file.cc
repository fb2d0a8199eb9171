#include "fuse/disk/disk_file.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <unistd.h>

#include <algorithm>

#include "base/helper_process.h"
#include "base/loop_device.h"
#include "base/try.h"
#include "fuse/kernel_mount.h"
#include "fuse/libfuse.h"

namespace barefs::fuse {
namespace {

constexpr fuse_ino_t kFileInode = 2;

// A loop device queues 128 requests by default, and one may reach us in several parts. This limit
// is twice that, so that it is seldom FUSE that holds one back.
constexpr uint32_t kMostRequestsInFlight = 256;

// The file's name and size never change, so the kernel may cache them for good.
constexpr double kForeverSeconds = 1e9;

DiskFile& disk_file_of(fuse_req_t request) {
  return Connection::of(request).file_system<DiskFile>();
}

struct stat disk_attributes(fuse_req_t request, fuse_ino_t inode) {
  const auto size = static_cast<off_t>(disk_file_of(request).disk().size_bytes());
  struct stat attributes {};
  attributes.st_ino = inode;
  attributes.st_nlink = 1;
  attributes.st_mode = inode == kFileInode ? S_IFREG | S_IRUSR | S_IWUSR : S_IFDIR | S_IRWXU;
  attributes.st_size = inode == kFileInode ? size : 0;
  return attributes;
}

void reply_outcome(fuse_req_t request, const Result<>& outcome) {
  // The loop device would take any other errno to mean that we lack the operation.
  fuse_reply_err(request, outcome ? 0 : EIO);
}

Task<> read_disk(fuse_req_t request, uint64_t offset, size_t size) {
  DiskFile& file = disk_file_of(request);
  const LatencyTimer timer(file.latencies().read);
  const TracedRequest traced = Connection::of(request).trace_request();
  const uint64_t left = file.disk().size_bytes() - std::min(offset, file.disk().size_bytes());
  std::vector<Buffer> data{Buffer::uninitialized(std::min<uint64_t>(size, left))};
  const Result<> outcome = co_await file.disk().read(offset, data.front().span());
  if (!outcome) co_return reply_outcome(request, outcome);
  co_await Connection::of(request).reply_with_data(request, std::move(data));
}

Task<> write_disk(fuse_req_t request, uint64_t offset, Buffer data) {
  DiskFile& file = disk_file_of(request);
  const LatencyTimer timer(file.latencies().write);
  const TracedRequest traced = Connection::of(request).trace_request();
  co_await Connection::of(request).give_way(data.size());
  const Result<> outcome = co_await file.disk().write(offset, data.view());
  if (!outcome) co_return reply_outcome(request, outcome);
  fuse_reply_write(request, data.size());
}

Task<> flush_disk(fuse_req_t request) {
  DiskFile& file = disk_file_of(request);
  const LatencyTimer timer(file.latencies().sync);
  const TracedRequest traced = Connection::of(request).trace_request();
  const Result<> outcome = co_await file.disk().flush();
  reply_outcome(request, outcome);
}

fuse_lowlevel_ops disk_handlers() {
  fuse_lowlevel_ops handlers{};
  handlers.init = [](void* /*connection*/, fuse_conn_info* link) {
    link->max_write = Connection::kMaxTransferBytes;
    link->max_background = kMostRequestsInFlight;
    link->congestion_threshold = kMostRequestsInFlight;
  };
  handlers.lookup = [](fuse_req_t request, fuse_ino_t /*parent*/, const char* /*name*/) {
    const fuse_entry_param entry{.ino = kFileInode,
                                 .attr = disk_attributes(request, kFileInode),
                                 .attr_timeout = kForeverSeconds,
                                 .entry_timeout = kForeverSeconds};
    fuse_reply_entry(request, &entry);
  };
  handlers.getattr = [](fuse_req_t request, fuse_ino_t inode, fuse_file_info* /*handle*/) {
    const struct stat attributes = disk_attributes(request, inode);
    fuse_reply_attr(request, &attributes, kForeverSeconds);
  };
  handlers.open = [](fuse_req_t request, fuse_ino_t /*inode*/, fuse_file_info* handle) {
    handle->direct_io = 1;
    fuse_reply_open(request, handle);
  };
  handlers.read = [](fuse_req_t request, fuse_ino_t /*inode*/, size_t size, off_t offset,
                     fuse_file_info* /*handle*/) {
    Connection::of(request).keep(read_disk(request, static_cast<uint64_t>(offset), size));
  };
  handlers.write = [](fuse_req_t request, fuse_ino_t /*inode*/, const char* data, size_t size,
                      off_t offset, fuse_file_info* /*handle*/) {
    Connection& connection = Connection::of(request);
    connection.keep(
        write_disk(request, static_cast<uint64_t>(offset), connection.keep_data(data, size)));
  };
  handlers.fsync = [](fuse_req_t request, fuse_ino_t /*inode*/, int /*data_only*/,
                      fuse_file_info* /*handle*/) {
    Connection::of(request).keep(flush_disk(request));
  };
  // The loop device takes its discard granularity from this.
  handlers.statfs = [](fuse_req_t request, fuse_ino_t /*inode*/) {
    const struct statvfs space { .f_bsize = ftl::kUnitBytes, .f_frsize = ftl::kUnitBytes };
    fuse_reply_statfs(request, &space);
  };
  // The loop device asks only to punch holes and to zero ranges, which to us are the same.
  handlers.fallocate = [](fuse_req_t request, fuse_ino_t /*inode*/, int /*mode*/, off_t offset,
                          off_t size, fuse_file_info* /*handle*/) {
    ftl::Disk& disk = disk_file_of(request).disk();
    reply_outcome(request,
                  disk.discard(static_cast<uint64_t>(offset), static_cast<uint64_t>(size)));
  };
  return handlers;
}

Result<> with_loop_device(int root, const std::string& name, const DiskFile::User& user) {
  FileDescriptor file(::openat(root, name.c_str(), O_RDWR | O_DIRECT | O_CLOEXEC));
  if (!file.valid()) return fail_errno("cannot open the FTL's disk");
  TRY_ASSIGN(const LoopDevice device,
             LoopDevice::attach(file, {.block_bytes = ftl::kUnitBytes, .direct_io = true}));
  constexpr unsigned long kSectorBytes = 512;
  ::ioctl(device.handle.get(), BLKRASET, kReadAheadBytes / kSectorBytes);
  return user(device.path);
}

}  // namespace

Result<> check_can_export() {
  for (const char* path : {"/dev/fuse", "/dev/loop-control"}) {
    if (const Result<FileDescriptor> device = FileDescriptor::open(path, O_RDWR); !device) {
      return fail(device.error().code,
                  "the baseline needs FUSE and loop devices ({}); run as root, with the modules "
                  "fuse and loop loaded",
                  device.error().describe());
    }
  }
  if (const FileDescriptor context(::fsopen("fuse", FSOPEN_CLOEXEC)); !context.valid()) {
    return fail(errno, "no right to mount, which the baseline needs; run as root");
  }
  return {};
}

Task<Result<>> DiskFile::lend(User user) {
  CO_TRY_ASSIGN(FileDescriptor root, connect());
  const std::string name = unique_backing_name(std::string(kName));
  const auto work = [&] { return with_loop_device(root.get(), name, user); };
  const Task<Result<>> helper = run_in_helper(loop_, work, root.get());
  root = FileDescriptor();
  co_return co_await helper;
}

void DiskFile::serve_until_released() {
  if (!connection_) return;
  loop_.run_until([this] { return connection_->ended(); });
  loop_.run(connection_->drain());
}

// Yields the root of the new file system.
Result<FileDescriptor> DiskFile::connect() {
  TRY_ASSIGN(FileDescriptor device, FileDescriptor::open("/dev/fuse", O_RDWR | O_NONBLOCK));
  FileDescriptor root = mount_detached("fuse", {{"fd", std::to_string(device.get())},
                                                {"rootmode", fmt::format("{:o}", S_IFDIR)},
                                                {"user_id", std::to_string(::geteuid())},
                                                {"group_id", std::to_string(::getegid())},
                                                {"allow_other", ""}});
  if (!root.valid()) return fail_errno("cannot make a FUSE file system for the FTL's disk");
  connection_.emplace(loop_, std::move(device), disk_handlers(), this,
                      [this] { return disk_.flush(); });
  connection_->trace_with(disk_.flash());
  return root;
}

}  // namespace barefs::fuse
