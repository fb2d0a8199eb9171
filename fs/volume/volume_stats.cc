#include "fs/volume/volume_stats.h"

#include <algorithm>

namespace barefs::fs {

WearReport wear_of(const BlockTable& blocks) {
  WearReport wear{.min = UINT32_MAX, .mean = blocks.mean_wear()};
  for (const BlockId id : blocks.ids()) {
    const BlockRecord& record = blocks[id].record;
    if (!record.writable()) continue;
    wear.min = std::min(wear.min, record.erase_count);
    wear.max = std::max(wear.max, record.erase_count);
  }
  wear.min = std::min(wear.min, wear.max);
  return wear;
}

}  // namespace barefs::fs
