// One request from the kernel, and how a coroutine becomes libfuse's handler for it:
//
//   Task<Result<>> on_readlink(Request request, InodeId id);
//   handlers.readlink = serve<on_readlink>;
//
// The coroutine replies, or yields the error to reply with. libfuse's pointers die when it first
// waits, so its parameters are values.
#pragma once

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
  int bits = 0;
  bool may_read = false;   // The kernel sends no flags with an ioctl, so the handle carries this.
  bool has_owner = false;  // Of reads, only the direct ones name a process.
  bool from_mapping = false;  // Of writes: the kernel sends what a shared mapping has changed.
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

  void reply_with_error(const Error& error) const;

  // Each of these replies, unless it is given an error, which it returns.
  Result<> reply(Result<> outcome) const;
  Result<> reply_attributes(const Result<fs::Attributes>& attributes) const;
  Result<> reply_entry(const Result<fs::Attributes>& attributes) const;

 private:
  fuse_req_t handle_;
  Connection* connection_;
};

fuse_entry_param entry_of(const fs::Attributes& attributes);

// The reply to `open`.
fuse_file_info opened_file(OpenFlags flags);

Task<> reply_if_failed(Request request, Task<Result<>> handling);

namespace detail {

template <class Parameter, class Argument>
Parameter parameter_from(Argument argument) {
  if constexpr (std::is_same_v<Parameter, OpenFlags>) {
    if (argument == nullptr) return {};
    return {argument->flags, argument->fh != 0, argument->lock_owner != 0,
            argument->writepage != 0};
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
  request.connection().keep(
      reply_if_failed(request, detail::start(Handler, request, arguments...)));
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
