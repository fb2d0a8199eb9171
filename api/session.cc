#include "api/session.h"

#include <sys/eventfd.h>

#include "api/library_thread.h"

namespace barefs::api {
namespace {

// As a mount does, so that an idle volume too notices a dead chip.
Task<> patrol(EventLoop& loop, fs::Volume& volume) {
  while (true) {
    co_await loop.sleep_for(std::chrono::minutes(1));
    co_await volume.probe_flash();
    co_await volume.review_damaged_files();
  }
}

Result<> check_volume_options(const VolumeOptions& options) {
  constexpr uint32_t kDayMilliseconds = 86'400'000;
  if (options.commit_milliseconds == 0 || options.commit_milliseconds > kDayMilliseconds) {
    return fail(EINVAL, "commit_milliseconds is {}, and must be from 1 to {}",
                options.commit_milliseconds, kDayMilliseconds);
  }
  if (options.uid == UINT32_MAX || options.gid == UINT32_MAX) {
    return fail(EINVAL, "-1 is no user or group");
  }
  return {};
}

}  // namespace

Result<> check_device_name(const std::string& device) {
  if (device.empty()) return fail(ENOENT, "the device's name is empty");
  if (device.find('\0') == std::string::npos) return {};
  return fail(EINVAL, "a device's name cannot hold a NUL");
}

Result<std::shared_ptr<Session>> Session::start(const std::string& device,
                                                const VolumeOptions& options) {
  TRY(check_device_name(device));
  TRY(with_context(device, check_volume_options(options)));
  const std::shared_ptr<Session> session(new Session(device));

  // The thread owns the promise, since it may still be inside set_value() when this returns.
  const auto opened = std::make_shared<std::promise<bool>>();
  std::future<bool> has_opened = opened->get_future();
  const auto body = [self = session.get(), options, opened](const auto& /*stop*/) {
    bool is_open = false;
    self->outcome_ = self->open_and_serve(options, [&] { opened->set_value(is_open = true); });
    if (!is_open) opened->set_value(false);
  };
  TRY_ASSIGN(session->thread_, with_context(device, start_library_thread(body)));
  if (!has_opened.get()) return fail(session->outcome_.error());
  return session;
}

Result<> Session::run(const Job& job) {
  Calls call(1);
  call.front().job = &job;
  std::future<Result<>> ended = call.front().ended.get_future();
  bool is_first = false;
  {
    const std::lock_guard lock(mutex_);
    if (ending_) return fail(refusal_);
    is_first = arrived_.empty();
    arrived_.splice(arrived_.end(), call);
  }
  if (is_first) ::eventfd_write(doorbell_.get(), 1);
  return ended.get();
}

Result<> Session::end(Ending ending) {
  const std::lock_guard joining(joining_);
  {
    const std::lock_guard lock(mutex_);
    if (ending_) return device::fail_on(device_name_, refusal_);
    ending_ = ending;
    refusal_ = ending == Ending::close ? Error{EBADF, "the volume is closed"}
                                       : Error{EIO, "the volume's power was cut"};
  }
  ::eventfd_write(doorbell_.get(), 1);
  thread_.join();
  for (Call& cancelled : running_) cancelled.ended.set_value(fail(refusal_));
  running_.clear();
  return with_context(device_name_, outcome_);
}

bool Session::has_ended() {
  const std::lock_guard lock(mutex_);
  return ending_.has_value();
}

Result<> Session::open_and_serve(const VolumeOptions& options,
                                 const std::function<void()>& on_opened) {
  doorbell_ = FileDescriptor(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!doorbell_.valid()) return fail_errno(device_name_);
  EventLoop loop(Clock::real_time);
  const device::DeviceOptions access{
      .read_only = options.read_only, .timed = options.timing, .hostsync = options.hostsync};
  TRY_ASSIGN(const auto device, device::Device::open(loop, device_name_, access, await_nobody));
  const fs::MountOptions settings{
      .read_only = options.read_only,
      .compress = options.compress,
      .deduplicate = options.deduplicate,
      .verify = options.verify,
      .commit_interval = std::chrono::milliseconds(options.commit_milliseconds),
      .rated_erases = device->rated_erases(),
      .memory_bytes = options.memory_bytes};
  TRY_ASSIGN(
      const auto volume,
      with_context(device_name_, loop.run(fs::Volume::mount(loop, device->flash(), settings))));
  OpenVolume open(*volume, options);
  on_opened();
  return serve(loop, *device, open);
}

// Calls come through a descriptor, and not through EventLoop::post(), because the loop runs all
// that is posted before it looks at the device. Many busy threads would starve one that waits
// there.
Result<> Session::serve(EventLoop& loop, device::Device& device, OpenVolume& open) {
  std::optional<Ending> ending;
  {
    TaskGroup answers(loop);
    const Task<> patrolling = patrol(loop, open.volume());
    loop.watch(doorbell_.get(), POLLIN, [&] {
      eventfd_t rings = 0;
      ::eventfd_read(doorbell_.get(), &rings);
      Calls fresh;
      {
        const std::lock_guard lock(mutex_);
        fresh.swap(arrived_);
        ending = ending_;
      }
      while (!fresh.empty()) {
        running_.splice(running_.begin(), fresh, fresh.begin());
        answers.spawn(answer(running_.begin(), open));
      }
    });
    loop.run_until([&] { return ending.has_value(); });
    loop.unwatch(doorbell_.get());
    if (ending == Ending::power_cut) {
      device.emulator()->cut_power();
      open.abandon();
      return {};
    }
    loop.run(answers.join());
  }
  open.close_all_files();
  return loop.run(open.volume().unmount());
}

Task<> Session::answer(Calls::iterator call, OpenVolume& open) {
  co_await (*call->job)(open);
  call->ended.set_value({});
  running_.erase(call);
}

}  // namespace barefs::api
