// The thread that owns an open volume, and the way in for every other thread. A caller queues its
// work and sleeps. Each piece of work is a coroutine, so one that waits for flash holds up no
// other.
#pragma once

#include <functional>
#include <future>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>

#include "api/open_volume.h"
#include "base/file_descriptor.h"
#include "base/task_group.h"
#include "device/device.h"

namespace barefs::api {

class Session : Immovable {
 public:
  enum class Ending : uint8_t { close, power_cut };

  static Result<std::shared_ptr<Session>> start(const std::string& device,
                                                const VolumeOptions& options);

  [[nodiscard]] const std::string& device_name() const { return device_name_; }

  // `work` takes the OpenVolume, and returns a Task<Result<T>>. It may use the caller's locals.
  template <class T, class Work>
  Result<T> call(const Work& work) {
    std::optional<Result<T>> result;
    TRY(run([&](OpenVolume& open) -> Task<> { result.emplace(co_await work(open)); }));
    return std::move(result).value();
  }

  // Returns when the device is free, and all calls from then on are refused. It must be called
  // before the session is destroyed.
  Result<> end(Ending ending);
  [[nodiscard]] bool has_ended();

 private:
  using Job = std::function<Task<>(OpenVolume&)>;

  struct Call {
    const Job* job = nullptr;
    std::promise<Result<>> ended;
  };
  using Calls = std::list<Call>;

  explicit Session(std::string device_name) : device_name_(std::move(device_name)) {}

  Result<> run(const Job& job);

  // These run on the session's own thread.
  Result<> open_and_serve(const VolumeOptions& options, const std::function<void()>& on_opened);
  Result<> serve(EventLoop& loop, device::Device& device, OpenVolume& open);
  Task<> answer(Calls::iterator call, OpenVolume& open);

  std::string device_name_;
  FileDescriptor doorbell_;  // An eventfd, rung when `arrived_` or `ending_` has changed.

  std::mutex mutex_;  // Guards the next three.
  Calls arrived_;
  std::optional<Ending> ending_;
  Error refusal_;

  Calls running_;
  Result<> outcome_;

  std::mutex joining_;
  std::jthread thread_;
};

// Runs `work` in a session, if there is one, and puts `subject` in front of an error's message.
template <class T, class Work>
Result<T> call_about(std::string_view subject, Session* session, const Work& work) {
  if (session == nullptr) return fail(EBADF, "{}: no volume is open", subject);
  return with_context(subject, session->call<T>(work));
}

// The library knows of no daemon, so it only waits a moment for whoever holds a device.
inline Result<> await_nobody(const std::string& /*device*/) { return {}; }

// A name with a NUL in it would reach the system cut short, and so open another device.
Result<> check_device_name(const std::string& device);

}  // namespace barefs::api
