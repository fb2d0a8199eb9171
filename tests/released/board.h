// One power-on of an image, on the virtual clock.
#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "device-emu/damage.h"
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

// The pages that are programmed after this was made.
class NewPages {
 public:
  explicit NewPages(const emu::Store& store) : store_(store) {
    for (uint32_t n = 0; n < store.geometry().block_count(); ++n)
      before_.push_back(store.record(BlockId{n}).programmed);
  }

  void for_each(const std::function<void(BlockId, uint32_t)>& visit) const {
    for (uint32_t n = 0; n < before_.size(); ++n) {
      for (uint32_t page = before_[n]; page < store_.record(BlockId{n}).programmed; ++page)
        visit(BlockId{n}, page);
    }
  }

 private:
  const emu::Store& store_;
  std::vector<uint32_t> before_;
};

// Cuts power in the first change that `start` causes. No torn page is left readable, so none of
// that work survives.
inline void cut_during(Board& board, const std::function<Task<Result<>>()>& start) {
  emu::Store& store = board.emulator.store();
  const NewPages torn(store);
  board.emulator.cut_power_at(board.emulator.changes() + 1);
  const Task<Result<>> doomed = start();
  CHECK(board.loop.run_until([&board] { return !board.emulator.powered(); }));
  torn.for_each([&store](BlockId block, uint32_t page) {
    must(emu::set_page_health(store, block, page, emu::PageHealth::unreadable));
  });
}

}  // namespace barefs::released
