#include "daemon/volume/report.h"

#include <uuid/uuid.h>

#include <array>

namespace barefs::daemon {

std::string uuid_text(const fs::Uuid& uuid) {
  std::array<char, UUID_STR_LEN> text{};
  ::uuid_unparse_lower(uuid.data(), text.data());
  return text.data();
}

StatReport report_of(fs::Volume& volume) {
  const fs::VolumeStats stats = volume.stats();
  return {.stack = "barefs",
          .label = volume.super().label,
          .uuid = uuid_text(volume.super().uuid),
          .read_only_reason = stats.read_only_reason.value_or(""),
          .geometry = volume.core().topology.geometry,
          .usable_bytes = stats.space.usable_bytes,
          .used_bytes = stats.space.used_bytes,
          .bad_blocks = stats.bad_blocks,
          .wear = {stats.wear.min, stats.wear.mean, stats.wear.max},
          .health = stats.health,
          .host_bytes_read = stats.host.bytes_read,
          .host_bytes_written = stats.host.bytes_written,
          .traffic = stats.flash,
          .details = {{"contents", "inodes", stats.space.inodes},
                      {"contents", "data_bytes", stats.live_bytes},
                      {"contents", "index_bytes", stats.index_bytes},
                      {"cleaner", "free_blocks", stats.free_blocks},
                      {"cleaner", "bytes_moved", stats.cleaner.bytes_moved},
                      {"cleaner", "blocks_for_space", stats.cleaner.blocks_for_space},
                      {"cleaner", "blocks_for_wear", stats.cleaner.blocks_for_wear},
                      {"cleaner", "blocks_rescued", stats.cleaner.blocks_rescued},
                      {"cleaner", "blocks_spread", stats.cleaner.blocks_spread},
                      {"cleaner", "bytes_balanced", stats.bytes_balanced},
                      {"contents", "bytes_deduplicated", stats.bytes_deduplicated},
                      {"contents", "checkpoints", stats.checkpoints}}};
}

}  // namespace barefs::daemon
