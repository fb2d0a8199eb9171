// One spell of power: a new loop and a new emulator on flash that outlives them.
#pragma once

#include <memory>

#include "device-emu/emulator.h"
#include "fs/volume/volume.h"

namespace barefs::sim {

struct Boot {
  explicit Boot(emu::Store& flash, emu::EmulatorOptions options = {})
      : emulator(loop, flash, options) {}

  // Runs a task to its end, or until the power is cut: that is ENODEV. A hang is an error too.
  template <class T>
  Result<T> run(Task<Result<T>> task) {
    constexpr uint64_t kMostTurns = 20'000'000;
    uint64_t turns = 0;
    loop.run_until([&] { return task.done() || !emulator.powered() || ++turns == kMostTurns; });
    if (!emulator.powered()) return fail(ENODEV, "the power was cut");
    if (task.done()) return task.take();
    return fail(EDEADLK, "the volume hangs, {}", turns < kMostTurns ? "idle" : "busy");
  }

  // Lets the background work go on.
  Result<> pause(Nanos duration) { return run(sleep(loop, duration)); }

  Result<> mount(const fs::MountOptions& options) {
    TRY_ASSIGN(volume, run(fs::Volume::mount(loop, emulator.device(), options)));
    return {};
  }

  EventLoop loop{Clock::virtual_time};
  emu::Emulator emulator;
  std::unique_ptr<fs::Volume> volume;

 private:
  static Task<Result<>> sleep(EventLoop& clock, Nanos duration) {
    co_await clock.sleep_for(duration);
    co_return {};
  }
};

}  // namespace barefs::sim
