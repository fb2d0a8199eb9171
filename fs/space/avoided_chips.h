// The chips that writes should keep away from, for reasons that last longer than their queues.
#pragma once

#include <cstdint>
#include <set>
#include <utility>
#include <vector>

#include "base/event_loop.h"
#include "rawflash/geometry.h"

namespace barefs::fs {

class AvoidedChips {
 public:
  AvoidedChips(const EventLoop& loop, const Geometry& geometry)
      : loop_(loop), geometry_(geometry) {}

  // Readers queue for a hot chip, or for its bus. All writes avoid it.
  [[nodiscard]] bool is_hot(ChipId chip) const {
    return number_of(chip) < hot_.size() && hot_[number_of(chip)] && loop_.now() < hot_until_;
  }
  void set_hot(std::vector<bool> by_chip, Nanos until) {
    hot_ = std::move(by_chip);
    hot_until_ = until;
  }

  // A crowded board is handing data to the others. What the cleaner moves avoids it.
  [[nodiscard]] bool is_crowded(ChipId chip) const {
    return crowded_.contains(number_of(chip) / geometry_.chips_per_board());
  }
  void set_crowded(std::set<uint32_t> boards) { crowded_ = std::move(boards); }

 private:
  const EventLoop& loop_;
  const Geometry& geometry_;
  std::vector<bool> hot_;
  Nanos hot_until_{0};
  std::set<uint32_t> crowded_;
};

}  // namespace barefs::fs
