// Writes that someone may come to wait for. A write point leaves the end of a lane exposed for a
// while, hoping for more data to secure it; hurry() pads instead, and only the lanes of these
// writes, whose programs then go ahead of the cleaner's.
#pragma once

#include <memory>
#include <vector>

#include "fs/log/lane_group.h"

namespace barefs::fs {

class Batch {
  struct Placed {
    void operator()(Batch* batch) const {
      --batch->unplaced_;
      batch->pad_if_due();
    }
  };

 public:
  // Stands for a write on its way to a lane. Padding waits until none is left.
  using Member = std::unique_ptr<Batch, Placed>;

  Member join() {
    ++unplaced_;
    return Member(this);
  }

  void add_lanes(const std::shared_ptr<LaneGroup>& group) {
    std::erase_if(groups_, [&](const std::weak_ptr<LaneGroup>& known) {
      const std::shared_ptr<LaneGroup> other = known.lock();
      return !other || other == group || (!other->exposed() && other->queued_bytes() == 0);
    });
    groups_.push_back(group);
  }

  void hurry() {
    hurried_ = true;
    pad_if_due();
  }

 private:
  void pad_if_due() {
    if (!hurried_ || unplaced_ > 0) return;
    hurried_ = false;
    for (const std::weak_ptr<LaneGroup>& known : std::exchange(groups_, {})) {
      if (const std::shared_ptr<LaneGroup> group = known.lock()) group->hurry();
    }
  }

  std::vector<std::weak_ptr<LaneGroup>> groups_;
  uint32_t unplaced_ = 0;
  bool hurried_ = false;
};

}  // namespace barefs::fs
