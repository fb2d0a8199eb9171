// Tells contended buses and lagging chips from the times that reads took: a pure function.
#pragma once

#include <span>
#include <vector>

#include "rawflash/flash_queue.h"

namespace barefs::fs {

// `reads` is by chip, over one period. The answer, also by chip, is whether its data would be read
// sooner from elsewhere: whether the chip or its bus has far more than its share of the reads, and
// they queue for it, and that makes them slow.
std::vector<bool> find_hot_chips(std::span<const ReadTimes> reads, Nanos period,
                                 const Geometry& geometry);

}  // namespace barefs::fs
