#include "ftl/export/disk_file.h"

#define FUSE_USE_VERSION 312

#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <unistd.h>

#include <algorithm>

#include "base/check.h"
#include "base/helper_process.h"
#include "base/loop_device.h"
#include "base/try.h"

namespace barefs::ftl {
namespace {

constexpr fuse_ino_t kFileInode = 2;

constexpr uint32_t kMostRequestsInFlight = 256;
constexpr double kForeverSeconds = 1e9;

// These are as on a barefs mount.
constexpr uint32_t kMaxTransferBytes = 256 * kKiB;
constexpr int kRequestsPerTurn = 8;
constexpr size_t kRequestThatEndsATurn = 64 * kKiB;
constexpr size_t kLeastForTheCopier = 128 * kKiB;
constexpr unsigned long kReadAheadSectors = 2 * kMiB / 512;

void reply_outcome(fuse_req_t request, const Result<>& outcome) {
  // The loop device would take any other errno to mean that we lack the operation.
  fuse_reply_err(request, outcome ? 0 : EIO);
}

Task<> answer_read(fuse_req_t request, Disk& disk, WorkerPool& copier, LatencyCounts& latency,
                   uint64_t offset, size_t size) {
  const LatencyTimer timer(latency);
  const uint64_t left = disk.size_bytes() - std::min(offset, disk.size_bytes());
  const Buffer data = Buffer::uninitialized(std::min<uint64_t>(size, left));
  const Result<> outcome = co_await disk.read(offset, data.span());
  if (!outcome) co_return reply_outcome(request, outcome);
  const auto send = [&] { fuse_reply_buf(request, text_of(data.view()).data(), data.size()); };
  if (data.size() < kLeastForTheCopier) {
    send();
  } else {
    co_await copier.run(send);
  }
}

Task<> answer_write(fuse_req_t request, Disk& disk, LatencyCounts& latency, uint64_t offset,
                    Buffer data) {
  const LatencyTimer timer(latency);
  const Result<> outcome = co_await disk.write(offset, data.view());
  if (!outcome) co_return reply_outcome(request, outcome);
  fuse_reply_write(request, data.size());
}

Task<> answer_flush(fuse_req_t request, Disk& disk, LatencyCounts& latency) {
  const LatencyTimer timer(latency);
  const Result<> outcome = co_await disk.flush();
  reply_outcome(request, outcome);
}

Result<> with_loop_device(int root, const std::string& name, const DiskFile::User& user) {
  FileDescriptor file(::openat(root, name.c_str(), O_RDWR | O_DIRECT | O_CLOEXEC));
  if (!file.valid()) return fail_errno("cannot open the FTL's disk");
  TRY_ASSIGN(const LoopDevice device,
             LoopDevice::attach(file, {.block_bytes = kUnitBytes, .direct_io = true}));
  ::ioctl(device.handle.get(), BLKRASET, kReadAheadSectors);
  return user(device.path);
}

}  // namespace

struct DiskFile::Handlers {
  static DiskFile& file_of(fuse_req_t request) {
    return *static_cast<DiskFile*>(fuse_req_userdata(request));
  }

  static struct stat attributes_of(const DiskFile& file, fuse_ino_t inode) {
    struct stat attributes {};
    attributes.st_ino = inode;
    attributes.st_nlink = 1;
    attributes.st_mode = inode == kFileInode ? S_IFREG | S_IRUSR | S_IWUSR : S_IFDIR | S_IRWXU;
    attributes.st_size = inode == kFileInode ? static_cast<off_t>(file.disk_.size_bytes()) : 0;
    return attributes;
  }

  static void init(void* /*file*/, fuse_conn_info* connection) {
    connection->max_write = kMaxTransferBytes;
    connection->max_background = kMostRequestsInFlight;
    connection->congestion_threshold = kMostRequestsInFlight;
  }

  static void lookup(fuse_req_t request, fuse_ino_t /*parent*/, const char* /*name*/) {
    const fuse_entry_param entry{.ino = kFileInode,
                                 .attr = attributes_of(file_of(request), kFileInode),
                                 .attr_timeout = kForeverSeconds,
                                 .entry_timeout = kForeverSeconds};
    fuse_reply_entry(request, &entry);
  }

  static void getattr(fuse_req_t request, fuse_ino_t inode, fuse_file_info* /*handle*/) {
    const struct stat attributes = attributes_of(file_of(request), inode);
    fuse_reply_attr(request, &attributes, kForeverSeconds);
  }

  static void open(fuse_req_t request, fuse_ino_t /*inode*/, fuse_file_info* handle) {
    handle->direct_io = 1;
    fuse_reply_open(request, handle);
  }

  static void read(fuse_req_t request, fuse_ino_t /*inode*/, size_t size, off_t offset,
                   fuse_file_info* /*handle*/) {
    DiskFile& file = file_of(request);
    file.answering_.spawn(answer_read(request, file.disk_, file.copier_, file.latencies_.read,
                                      static_cast<uint64_t>(offset), size));
  }

  static void write(fuse_req_t request, fuse_ino_t /*inode*/, const char* data, size_t size,
                    off_t offset, fuse_file_info* /*handle*/) {
    DiskFile& file = file_of(request);
    file.answering_.spawn(answer_write(request, file.disk_, file.latencies_.write,
                                       static_cast<uint64_t>(offset),
                                       Buffer::copy_of(bytes_of({data, size}))));
  }

  static void fsync(fuse_req_t request, fuse_ino_t /*inode*/, int /*data_only*/,
                    fuse_file_info* /*handle*/) {
    DiskFile& file = file_of(request);
    file.answering_.spawn(answer_flush(request, file.disk_, file.latencies_.sync));
  }

  // The loop device takes its discard granularity from this.
  static void statfs(fuse_req_t request, fuse_ino_t /*inode*/) {
    const struct statvfs space { .f_bsize = kUnitBytes, .f_frsize = kUnitBytes };
    fuse_reply_statfs(request, &space);
  }

  // The loop device asks only to punch holes and to zero ranges, which to us are the same.
  static void fallocate(fuse_req_t request, fuse_ino_t /*inode*/, int /*mode*/, off_t offset,
                        off_t size, fuse_file_info* /*handle*/) {
    reply_outcome(request, file_of(request).disk_.discard(static_cast<uint64_t>(offset),
                                                          static_cast<uint64_t>(size)));
  }
};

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

DiskFile::DiskFile(EventLoop& loop, Disk& disk, const std::string& name)
    : loop_(loop),
      disk_(disk),
      name_(unique_backing_name(name)),
      request_(Buffer::uninitialized(kMaxTransferBytes + 4 * kKiB)),
      disconnected_(loop),
      copier_(loop, 1),
      answering_(loop) {
  const fuse_lowlevel_ops handlers{.init = Handlers::init,
                                   .lookup = Handlers::lookup,
                                   .getattr = Handlers::getattr,
                                   .open = Handlers::open,
                                   .read = Handlers::read,
                                   .write = Handlers::write,
                                   .fsync = Handlers::fsync,
                                   .statfs = Handlers::statfs,
                                   .fallocate = Handlers::fallocate};
  fuse_args arguments{};
  fuse_opt_add_arg(&arguments, "barefs");
  session_ = fuse_session_new(&arguments, &handlers, sizeof(handlers), this);
  fuse_opt_free_args(&arguments);
  CHECK(session_ != nullptr);
}

DiskFile::~DiskFile() {
  if (connected_) loop_.unwatch(fuse_session_fd(session_));
  fuse_session_destroy(session_);
}

Task<Result<>> DiskFile::lend(User user) {
  CO_TRY_ASSIGN(FileDescriptor root, connect());
  const auto work = [&] { return with_loop_device(root.get(), name_, user); };
  const Task<Result<>> helper = run_in_helper(loop_, work, root.get());
  root = FileDescriptor();
  co_return co_await helper;
}

Task<> DiskFile::released() {
  while (connected_) co_await disconnected_.wait();
  co_await answering_.join();
}

// Yields the root of the new file system.
Result<FileDescriptor> DiskFile::connect() {
  TRY_ASSIGN(FileDescriptor device, FileDescriptor::open("/dev/fuse", O_RDWR | O_NONBLOCK));
  const FileDescriptor context(::fsopen("fuse", FSOPEN_CLOEXEC));
  const auto set = [&context](const char* key, const std::string& value) {
    return ::fsconfig(context.get(), FSCONFIG_SET_STRING, key, value.c_str(), 0) == 0;
  };
  const bool created =
      context.valid() && set("fd", std::to_string(device.get())) &&
      set("rootmode", fmt::format("{:o}", S_IFDIR)) &&
      set("user_id", std::to_string(::geteuid())) && set("group_id", std::to_string(::getegid())) &&
      ::fsconfig(context.get(), FSCONFIG_SET_FLAG, "allow_other", nullptr, 0) == 0 &&
      ::fsconfig(context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0) == 0;
  FileDescriptor root(created ? ::fsmount(context.get(), FSMOUNT_CLOEXEC, 0) : -1);
  if (!root.valid()) return fail_errno("cannot make a FUSE file system for the FTL's disk");

  // libfuse takes a name of this form for a connection that is already mounted.
  const int fd = device.release();
  CHECK(fuse_session_mount(session_, fmt::format("/dev/fd/{}", fd).c_str()) == 0);
  connected_ = true;
  loop_.watch(fd, POLLIN, [this] { receive(); });
  return root;
}

void DiskFile::receive() {
  const int fd = fuse_session_fd(session_);
  for (int count = 0; count < kRequestsPerTurn; ++count) {
    const ssize_t size = ::read(fd, request_.data(), request_.size());
    if (size < 0) {
      // ENOENT is a request that was withdrawn.
      if (errno == EAGAIN || errno == EINTR || errno == ENOENT) return;
      connected_ = false;
      loop_.unwatch(fd);
      return disconnected_.notify_all();
    }
    const fuse_buf buffer{.size = static_cast<size_t>(size), .mem = request_.data()};
    fuse_session_process_buf(session_, &buffer);
    if (buffer.size >= kRequestThatEndsATurn) return;
  }
}

}  // namespace barefs::ftl
