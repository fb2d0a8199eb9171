#include "fuse/connection.h"

#include <fcntl.h>
#include <linux/fuse.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <string_view>
#include <utility>

#include "base/check.h"
#include "fuse/libfuse.h"

namespace barefs::fuse {
namespace {

// Without KILLPRIV_V2 the kernel asks for security.capability before every write.
constexpr uint32_t kFlagsThatLibfuseOmits =
    FUSE_HANDLE_KILLPRIV_V2 | FUSE_PARALLEL_DIROPS | FUSE_INIT_EXT;

// These two are newer than some systems' headers.
constexpr uint32_t kDirectIoAllowMmapFlag2 = 1U << 4;
constexpr uint32_t kParallelDirectWritesFlag = 1U << 6;

// Requests are read in batches, between which the loop runs its timers. Syncs that arrive in one
// batch can share a flash program, but a long batch would leave the chips waiting for their next
// operation. A large write takes as long to copy as many small requests, so it ends its batch.
constexpr int kRequestsPerBatch = 8;
constexpr size_t kBytesThatEndABatch = 64 * kKiB;

// Idle receive buffers keep about 1 MiB of memory after a burst of writes.
constexpr size_t kSpareBuffers = 4;

// A smaller reply is copied to the kernel in less time than it takes to wake the copier's thread.
constexpr size_t kLeastForTheCopier = 128 * kKiB;

// These opcodes are newer than some systems' headers.
constexpr uint32_t kSyncfsOpcode = 50;
constexpr uint32_t kTmpfileOpcode = 51;
constexpr uint32_t kStatxOpcode = 52;

std::string_view kind_of_request(size_t opcode) {
  switch (opcode) {
    case FUSE_LOOKUP: return "lookup";
    case kStatxOpcode:
    case FUSE_GETATTR: return "getattr";
    case FUSE_SETATTR: return "setattr";
    case FUSE_GETXATTR: return "getxattr";
    case FUSE_CREATE: return "create";
    case FUSE_OPEN: return "open";
    case FUSE_RELEASE: return "release";
    case FUSE_READ: return "read";
    case FUSE_WRITE: return "write";
    case FUSE_FSYNC:
    case FUSE_FSYNCDIR: return "fsync";
    case FUSE_READDIR:
    case FUSE_READDIRPLUS: return "readdir";
    default: return "other";
  }
}

std::string_view kind_in_trace(uint32_t opcode) {
  switch (opcode) {
    case FUSE_MKDIR: return "mkdir";
    case FUSE_RMDIR:
    case FUSE_UNLINK: return "remove";
    case FUSE_RENAME:
    case FUSE_RENAME2: return "rename";
    case FUSE_FALLOCATE: return "fallocate";
    default: return kind_of_request(opcode);
  }
}

bool may_ask_for_a_change(uint32_t opcode, const fuse_open_in& opening) {
  constexpr auto kChanges = std::to_array<uint32_t>(
      {FUSE_SETATTR, FUSE_SYMLINK, FUSE_MKNOD, FUSE_MKDIR, FUSE_UNLINK, FUSE_RMDIR, FUSE_RENAME,
       FUSE_RENAME2, FUSE_LINK, FUSE_CREATE, kTmpfileOpcode, FUSE_SETXATTR, FUSE_REMOVEXATTR,
       FUSE_IOCTL, FUSE_WRITE, FUSE_FALLOCATE});
  if (opcode == FUSE_OPEN) return (opening.flags & O_ACCMODE) != O_RDONLY;
  return std::ranges::count(kChanges, opcode) != 0;
}

}  // namespace

struct Connection::ReceiveBuffer {
  // Leaves the bytes untouched, so that they cost no memory until a request needs them.
  ReceiveBuffer() {}  // NOLINT(modernize-use-equals-default)

  fuse_in_header header;
  union {
    fuse_init_in handshake;
    fuse_open_in opening;
    std::array<uint8_t, kMaxTransferBytes + 4 * kKiB> body;
  };
};

Connection::Connection(EventLoop& loop, FileDescriptor device, const fuse_lowlevel_ops& handlers,
                       void* file_system, SyncAll sync_all, Features features)
    : loop_(loop),
      file_system_(file_system),
      sync_all_(std::move(sync_all)),
      features_(features),
      device_(device.release()),
      writer_back_(loop, 1),
      writing_back_(loop),
      giving_way_(loop),
      copier_(loop, 1),
      polling_(loop),
      answering_(loop) {
  fuse_args arguments{};
  fuse_opt_add_arg(&arguments, "barefs");
  session_ = fuse_session_new(&arguments, &handlers, sizeof(handlers), this);
  fuse_opt_free_args(&arguments);
  const fuse_custom_io io{.writev = send_reply,
                          .read = [](int fd, void* into, size_t size, void* /*self*/) {
                            return ::read(fd, into, size);
                          }};
  CHECK(session_ != nullptr && fuse_session_custom_io(session_, &io, device_) == 0);
  watch();
}

void Connection::watch() {
  loop_.watch(device_, POLLIN, [this] {
    for (int count = 0; count < kRequestsPerBatch && receive_one();) ++count;
  });
}

void Connection::pause() {
  paused_ = true;
  loop_.unwatch(device_);
}

void Connection::resume(void* file_system) {
  file_system_ = file_system;
  paused_ = false;
  if (ended_) return;
  watch();
  if (waiting_bytes_ > 0) dispatch(*buffers_.back(), std::exchange(waiting_bytes_, 0));
}

Connection::~Connection() {
  end();
  fuse_session_destroy(session_);
}

Connection& Connection::of(fuse_req* request) {
  return *static_cast<Connection*>(fuse_req_userdata(request));
}

Task<> Connection::hang_up() {
  const Mutex::Lock lock = co_await writing_back_.lock();
  end();
}

bool Connection::is_busy() const {
  pollfd device{.fd = device_, .events = POLLIN};
  return !ended_ && (answering_.running() > 0 || ::poll(&device, 1, 0) > 0);
}

void Connection::end() {
  ended_ = true;
  loop_.unwatch(device_);
  fuse_session_exit(session_);  // Or libfuse prints each reply that comes too late.
}

void Connection::keep(Task<> answering) {
  if (!answering.done()) answering_.spawn(std::move(answering));
}

Task<> Connection::give_way(size_t write_bytes) {
  // A database flushes pages of this size, up to 128 at once. The writes to its log are shorter.
  constexpr size_t kLeastToGiveWay = 16 * kKiB;
  if (write_bytes < kLeastToGiveWay) co_return;
  const Mutex::Lock lock = co_await giving_way_.lock();
  co_await loop_.yield();
}

// Data that is not copied keeps its whole receive buffer, so it must fill most of one.
Buffer Connection::keep_data(const char* data, size_t size) const {
  if (size < kMaxTransferBytes / 4 * 3) return Buffer::copy_of(bytes_of({data, size}));
  ReceiveBuffer& request = *buffers_.back();
  const auto offset = static_cast<size_t>(bytes_of({data, size}).data() - request.body.data());
  return Buffer::owned_by(buffers_.back(), request.body).slice(offset, size);
}

void Connection::reply_opened(fuse_req* request, const fuse_entry_param* entry, uint64_t handle,
                              bool is_uncached) {
  fuse_open_out opened{.fh = handle, .open_flags = FOPEN_KEEP_CACHE};
  if (is_uncached) opened.open_flags |= FOPEN_DIRECT_IO | kParallelDirectWritesFlag;

  // An entry of a listing begins with what `create` is answered with, so libfuse can encode that.
  alignas(fuse_direntplus) std::array<char, sizeof(fuse_direntplus)> listed{};
  if (entry != nullptr) fuse_add_direntry_plus(request, listed.data(), listed.size(), "", entry, 0);
  const std::array parts{iovec{listed.data(), entry != nullptr ? sizeof(fuse_entry_out) : 0},
                         iovec{&opened, sizeof(opened)}};
  fuse_reply_iov(request, parts.data(), parts.size());
}

Task<> Connection::reply_with_data(fuse_req* request, std::vector<Buffer> pieces) {
  std::vector<iovec> parts;
  parts.reserve(pieces.size());
  size_t size = 0;
  for (const Buffer& piece : pieces) {
    parts.push_back({piece.data(), piece.size()});
    size += piece.size();
  }
  const auto send = [&] { fuse_reply_iov(request, parts.data(), static_cast<int>(parts.size())); };
  if (size < kLeastForTheCopier) {
    send();
  } else {
    co_await copier_.run(send);
  }
}

bool Connection::expire_attributes(uint64_t inode) {
  return fuse_lowlevel_notify_inval_inode(session_, inode, -1, 0) == 0;
}

Task<> Connection::write_back(uint64_t inode, uint64_t offset, uint64_t length) {
  if (on_change_) co_return;  // A read-only mount has no dirty or stale pages.
  const Mutex::Lock lock = co_await writing_back_.lock();
  if (ended_) co_return;
  if (before_write_back_) std::exchange(before_write_back_, nullptr)();
  const std::function<void()> notify = [=, this] {
    fuse_lowlevel_notify_inval_inode(session_, inode, static_cast<off_t>(offset),
                                     static_cast<off_t>(length));
  };
  co_await writer_back_.run(notify);
}

TracedRequest Connection::trace_request() const {
  if (flash_ == nullptr || !flash_->tracer()) return {nullptr, {}};
  return {flash_->tracer(), kind_in_trace(opcode_)};
}

std::map<std::string, uint64_t> Connection::request_counts() const {
  std::map<std::string, uint64_t> counts;
  for (size_t opcode = 0; opcode < counts_.size(); ++opcode) {
    counts[std::string(kind_of_request(opcode))] += counts_[opcode];
  }
  return counts;
}

// The first reply is the handshake's.
ssize_t Connection::send_reply(int fd, iovec* parts, int count, void* self) {
  auto& connection = *static_cast<Connection*>(self);
  if (!connection.live_ && count == 2) {
    auto& handshake = *static_cast<fuse_init_out*>(parts[1].iov_base);
    handshake.flags |= connection.flags_to_add_;
    handshake.flags2 |= connection.flags2_to_add_;
    connection.live_ = true;
  }
  connection.polling_.note_reply();
  return ::writev(fd, parts, count);
}

// Returns whether the batch may go on.
bool Connection::receive_one() {
  ReceiveBuffer& request = free_buffer();
  const ssize_t size = ::read(device_, &request, sizeof(request));
  if (size >= 0) {
    if (on_change_ && may_ask_for_a_change(request.header.opcode, request.opening)) on_change_();
    if (paused_) {
      waiting_bytes_ = static_cast<size_t>(size);
      return false;
    }
    dispatch(request, static_cast<size_t>(size));
    return !ended_ && static_cast<size_t>(size) < kBytesThatEndABatch;
  }
  // ENOENT is a request that was withdrawn. ENODEV is the unmount.
  if (errno != EAGAIN && errno != EINTR && errno != ENOENT) end();
  return false;
}

Connection::ReceiveBuffer& Connection::free_buffer() {
  if (!buffers_.empty() && buffers_.back().use_count() == 1) return *buffers_.back();
  const auto held = [](const auto& buffer) { return buffer.use_count() > 1; };
  const auto first_free = std::partition(buffers_.begin(), buffers_.end(), held);
  const auto held_count = static_cast<size_t>(first_free - buffers_.begin());
  if (held_count == buffers_.size()) buffers_.push_back(std::make_shared<ReceiveBuffer>());
  buffers_.resize(std::min(buffers_.size(), held_count + kSpareBuffers));
  return *buffers_.back();
}

void Connection::dispatch(ReceiveBuffer& request, size_t size) {
  polling_.note_request();
  opcode_ = request.header.opcode;
  ++counts_[std::min<size_t>(opcode_, counts_.size() - 1)];
  switch (request.header.opcode) {
    case FUSE_INIT:
      flags_to_add_ = request.handshake.flags & kFlagsThatLibfuseOmits;
      if ((flags_to_add_ & FUSE_INIT_EXT) != 0)
        flags2_to_add_ = request.handshake.flags2 & kDirectIoAllowMmapFlag2;
      break;
    case kTmpfileOpcode: request.header.opcode = FUSE_CREATE; break;  // Their layout is the same.
    case kStatxOpcode: request.header.opcode = FUSE_ACCESS; break;
    case kSyncfsOpcode: return keep(answer_syncfs(request.header.unique));
    case FUSE_DESTROY: return end();  // Unanswered, it holds umount(2) until the device is closed.
    default: break;
  }
  const fuse_buf buffer{.size = size, .mem = &request};
  fuse_session_process_buf(session_, &buffer);
}

Task<> Connection::answer_syncfs(uint64_t unique) {
  const Result<> synced = co_await sync_all_();
  fuse_out_header reply{
      .len = sizeof(fuse_out_header), .error = synced ? 0 : -synced.error().code, .unique = unique};
  iovec part{&reply, sizeof(reply)};
  send_reply(device_, &part, 1, this);
}

}  // namespace barefs::fuse
