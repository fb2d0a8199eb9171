// Evens out the load of reads, after Triple-A. It finds the hot spots, steers writes away from
// them, and has the cleaner move what is read from one: the copy is made from the read that is
// already under way. Only reads drive it, so an idle volume pays nothing.
#pragma once

#include <cstdint>
#include <set>
#include <utility>

#include "base/task_group.h"
#include "fs/maintain/clean/cleaner.h"

namespace barefs::fs {

class Balancer {
 public:
  // The budget: one byte may move for this many that applications read or write.
  static constexpr uint64_t kTrafficPerByteMoved = 8;

  Balancer(FlashQueue& flash, const Geometry& geometry, AvoidedChips& avoided, Health& health,
           DataPath& data, Cleaner& cleaner);

  void start();

  // Ends when no data is moving.
  Task<> stop();

  [[nodiscard]] uint64_t bytes_moved() const { return bytes_moved_; }

 private:
  // A file, and the first unit of an extent.
  using Place = std::pair<InodeId, uint64_t>;

  void on_read(InodeId file, const Extent& extent, UnitRange units);
  void look_for_hot_spots();
  void earn(uint64_t units_read);
  Task<> move(InodeId file, Extent extent);

  FlashQueue& flash_;
  const Geometry& geometry_;
  AvoidedChips& avoided_;
  Health& health_;
  DataPath& data_;
  Cleaner& cleaner_;
  uint64_t reads_in_period_ = 0;
  Nanos period_start_{0};
  uint64_t units_written_ = 0;
  uint64_t credit_bytes_ = 0;
  uint64_t moving_bytes_ = 0;
  uint64_t bytes_moved_ = 0;
  std::set<Place> moving_;
  TaskGroup moves_;
};

}  // namespace barefs::fs
