// One power-on of an image, on the virtual clock.
#pragma once

#include <utility>

#include "device-emu/emulator.h"
#include "tests/support/results.h"

namespace barefs::released {

struct Board {
  explicit Board(emu::Store& store) : emulator(loop, store) {}

  // The task must succeed.
  template <class T>
  T run(Task<Result<T>> task) {
    return must(loop.run(std::move(task)));
  }

  FlashDevice& device() { return emulator.device(); }

  EventLoop loop{Clock::virtual_time};
  emu::Emulator emulator;
};

}  // namespace barefs::released
