#include "cli/volume_report.h"

#include <uuid/uuid.h>

#include <array>

#include "base/try.h"
#include "cli/device.h"
#include "fs/store/state_search.h"
#include "fs/volume/volume.h"
#include "mkfs/format.h"

namespace barefs::cli {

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
                      {"contents", "checkpoints", stats.checkpoints}}};
}

Result<std::optional<StatReport>> stat_of_volume_device(const std::string& name) {
  EventLoop loop(Clock::real_time);
  TRY_ASSIGN(const auto device, Device::open(loop, name, {.read_only = true, .timed = false}));
  TRY_ASSIGN(const auto super, loop.run(mkfs::probe(loop, device->flash())));
  if (!super) return std::nullopt;
  const fs::MountOptions options{.read_only = true, .rated_erases = device->rated_erases()};
  const auto volume = loop.run(fs::Volume::mount(loop, device->flash(), options));
  if (!volume) return fail(volume.error().code, "{}: {}", name, volume.error().describe());
  StatReport report = report_of(**volume);
  report.traffic = {};
  TRY(loop.run((*volume)->unmount()));
  return std::optional(report);
}

Failure explain_missing_volume(const std::string& name) {
  EventLoop loop(Clock::real_time);
  const auto device = Device::open(loop, name, {.read_only = true, .timed = false});
  if (!device) return fail(device.error());
  FlashQueue flash(loop, (*device)->flash());
  const Error error = loop.run(fs::explain_missing_anchors(flash));
  loop.run(flash.drain());
  if (error.code == ENODATA)
    return fail(ENODATA, "{} holds no volume; mkfs.barefs makes one", name);
  return fail(error.code, "{}: {}", name, error.describe());
}

}  // namespace barefs::cli
