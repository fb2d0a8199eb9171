#include "api/library_thread.h"

#include <pthread.h>

#include <csignal>
#include <system_error>

#include "base/resource_limits.h"

namespace barefs::api {
namespace {

// The event loop, the compressor, and the one that syncs an image or drives a device.
constexpr unsigned kVolumeThreads = 3;

// Two to wake the loop, and the device with its lock and a driver's own few.
constexpr unsigned kVolumeDescriptors = 8;

Result<std::jthread> start_if_resources_allow(ThreadBody body) {
  TRY(require_descriptors(kVolumeDescriptors));
  TRY(require_threads(kVolumeThreads));
  try {
    return std::jthread(std::move(body));
  } catch (const std::system_error& error) {
    return fail(EAGAIN, "no thread can be started: {}", error.what());
  }
}

}  // namespace

// Threads inherit the mask. With SIGPIPE and SIGXFSZ blocked, the calls that raise them just fail.
Result<std::jthread> start_library_thread(ThreadBody body) {
  sigset_t all;
  sigset_t before;
  ::sigfillset(&all);
  for (const int fault : {SIGSEGV, SIGBUS, SIGILL, SIGFPE}) ::sigdelset(&all, fault);
  ::pthread_sigmask(SIG_SETMASK, &all, &before);
  Result<std::jthread> thread = start_if_resources_allow(std::move(body));
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return thread;
}

}  // namespace barefs::api
