// One request from the kernel, and how a coroutine becomes libfuse's handler for it:
//
//   Task<Result<>> on_readlink(Request request, InodeId id);
//   handlers.readlink = serve<on_readlink>;
//
// The coroutine replies, or yields the error to reply with. libfuse's pointers die when it first
// waits, so its parameters are values.
#pragma once

#include <fcntl.h>

#include <optional>
#include <type_traits>

#include "base/request_latencies.h"
#include "fs/posix/posix_files.h"
#include "fs/volume/volume.h"
#include "fuse/connection.h"
#include "fuse/libfuse.h"
#include "fuse/volume/kernel_cache.h"

namespace barefs::fuse {

// Every change passes through the kernel, so what it caches never goes stale.
inline constexpr double kCacheSeconds = 365 * 86'400;

// What the requests of one mount share.
struct Mount {
  fs::Volume& volume;
  fs::PosixFiles files;

  KernelCache cache;
  RequestLatencies latencies;
};

// How a file was opened. Nothing else is kept of an open file.
struct OpenFlags {
  // What a handle carries, since the kernel sends no flags with an ioctl, and since a program can
  // change its flags. With `no_open`, every handle is 0.
  enum HandleBit : uint64_t { may_read = 1, uncached = 2 };

  [[nodiscard]] bool is_uncached() const { return (handle.value_or(0) & uncached) != 0; }
  [[nodiscard]] bool bypasses_cache() const { return (bits & O_DIRECT) != 0 || is_uncached(); }

  // The kernel is sure to follow a synchronous write with fsync only if it went through the cache.
  [[nodiscard]] bool write_must_sync() const { return bypasses_cache() && (bits & O_DSYNC) != 0; }

  int bits = 0;
  std::optional<uint64_t> handle;  // Nothing if the request came by a path.
  bool has_owner = false;          // Of reads, only the direct ones name a process.
  bool from_cache = false;  // Of writes: the kernel sends pages that were changed in its cache.
};

class Request {
 public:
  explicit Request(fuse_req_t handle) : handle_(handle), connection_(&Connection::of(handle)) {}

  // These three last until the reply.
  [[nodiscard]] fuse_req_t handle() const { return handle_; }
  [[nodiscard]] fs::Caller caller() const;
  [[nodiscard]] Task<fs::SystemCall> system_call() const;  // Slow.

  [[nodiscard]] Connection& connection() const { return *connection_; }
  [[nodiscard]] Mount& mount() const { return connection_->file_system<Mount>(); }
  [[nodiscard]] fs::Volume& volume() const { return mount().volume; }
  [[nodiscard]] fs::PosixFiles& files() const { return mount().files; }
  [[nodiscard]] KernelCache& cache() const { return mount().cache; }

  // With the writeback cache, fetches what has been written to a file from `offset` on.
  [[nodiscard]] Task<> collect_cached_writes(fs::InodeId id, uint64_t offset = 0) const;

  // With `no_open` this is ENOSYS, after which the kernel sends no further request of its kind. In
  // place of `create` it then sends `mknod`.
  [[nodiscard]] Result<> check_opens_files() const;

  [[nodiscard]] fuse_entry_param entry_of(const fs::Attributes& attributes) const;

  void reply_with_error(const Error& error) const;

  void reply_written(const Result<size_t>& taken) const;

  // Answers `open`, or with an entry `create`.
  void reply_opened(OpenFlags flags, const fuse_entry_param* entry = nullptr) const;

  // Each of these replies, unless it is given an error, which it returns.
  Result<> reply(Result<> outcome) const;
  Result<> reply_attributes(const Result<fs::Attributes>& attributes) const;
  Result<> reply_entry(const Result<fs::Attributes>& attributes) const;

 private:
  [[nodiscard]] double cache_seconds_for(const fs::Inode& inode) const;

  fuse_req_t handle_;
  Connection* connection_;
};

Task<> reply_if_failed(Request request, Task<Result<>> handling, TracedRequest traced);

namespace detail {

template <class Parameter, class Argument>
Parameter parameter_from(Argument argument) {
  if constexpr (std::is_same_v<Parameter, OpenFlags>) {
    if (argument == nullptr) return {};
    return {argument->flags, argument->fh, argument->lock_owner != 0, argument->writepage != 0};
  } else {
    return static_cast<Parameter>(argument);
  }
}

template <class... Parameters, class... Arguments>
Task<Result<>> start(Task<Result<>> (*handler)(Request, Parameters...), Request request,
                     Arguments... arguments) {
  return handler(request, parameter_from<Parameters>(arguments)...);
}

}  // namespace detail

template <auto Handler, class... Arguments>
void serve(fuse_req_t handle, Arguments... arguments) {
  const Request request(handle);
  TracedRequest traced = request.connection().trace_request();
  Task<Result<>> handling = detail::start(Handler, request, arguments...);
  request.connection().keep(reply_if_failed(request, std::move(handling), std::move(traced)));
}

// The handler `init`, which chooses the connection's features and limits.
void negotiate(void* connection, fuse_conn_info* link);

// Each of these is defined in the file of its requests.
void add_name_handlers(fuse_lowlevel_ops& handlers);
void add_data_handlers(fuse_lowlevel_ops& handlers);
void add_attribute_handlers(fuse_lowlevel_ops& handlers);

// Answers kScanIoctl. It has copied `input` before it first waits.
Task<Result<>> on_scan(Request request, fs::InodeId id, OpenFlags flags, ByteView input);

}  // namespace barefs::fuse
