#include "daemon/volume/requests.h"

#include <memory>
#include <nlohmann/json.hpp>

#include "base/check.h"
#include "base/try.h"
#include "daemon/volume/report.h"
#include "fs/maintain/scrub/paths.h"
#include "fs/volume/evacuate.h"
#include "fs/volume/grow.h"
#include "fs/volume/rescue_wait.h"
#include "fs/volume/scrub.h"

namespace barefs::daemon {
namespace {

Task<Result<>> start_board_change(fs::Volume& volume, const Json& arguments,
                                  fs::EvacuationProgress progress) {
  if (!arguments.contains("board")) return fs::grow(volume);
  const uint32_t board = arguments.value("board", 0U);
  if (!arguments.value("evacuate", false)) return fs::readmit_board(volume, board);
  return fs::evacuate(volume, board, std::move(progress));
}

// It waits for the rebuild, so that whoever changes one board after another loses nothing.
Task<Result<Json>> change_boards(fs::Volume& volume, VolumeCall call) {
  const uint64_t before = volume.super().usable_bytes;
  const auto progress = [&call](uint64_t bytes_left) {
    call.report(bytes_left);
    return call.is_wanted();
  };
  CO_TRY(co_await start_board_change(volume, call.arguments, progress));
  CO_TRY(co_await fs::await_rebuild(volume, progress));
  Json answer = {{"boards", volume.super().shape.boards},
                 {"usable_bytes_before", before},
                 {"usable_bytes", volume.super().usable_bytes},
                 {"rebuild_bytes", volume.core().groups.rebuild().bytes()}};
  co_return answer;
}

Task<Result<Json>> change_boards_alone(Mutex& changes, fs::Volume& volume, VolumeCall call) {
  if (changes.contenders() > 0) co_return fail(EBUSY, "another grow or evacuate is under way");
  const Mutex::Lock lock = co_await changes.lock();
  co_return co_await change_boards(volume, call);
}

// Each range is a message of its own, so that no message grows with the damage.
void report_damage(const VolumeCall& call, const fs::DamagedFile& file) {
  for (const fs::ByteRange range : file.ranges) {
    Json damage = {{"inode", number_of(file.inode)},
                   {"offset", range.first},
                   {"length", range.end - range.first}};
    if (!file.path.empty()) damage["path"] = file.path;
    call.report({{"damage", std::move(damage)}});
  }
}

Task<Result<Json>> answer_scrub(fs::Volume& volume, VolumeCall call) {
  // The command redraws its progress line every 300 ms, so more reports would not be seen.
  constexpr std::chrono::milliseconds kReportPeriod{250};
  const EventLoop& loop = volume.store().loop();
  Nanos next_report{0};
  const auto progress = [&](std::string_view stage, uint64_t done, uint64_t total) {
    if (loop.now() >= next_report) {
      next_report = loop.now() + kReportPeriod;
      call.report({{"stage", stage}, {"done", done}, {"total", total}});
    }
    return call.is_wanted();
  };
  CO_TRY_ASSIGN(const fs::ScrubReport report, co_await fs::scrub(volume, progress));
  for (const fs::DamagedFile& file : report.damaged) report_damage(call, file);
  Json answer = {{"index_nodes", report.index_nodes},
                 {"data_bytes", report.data_bytes},
                 {"lone_nodes", report.lone_nodes},
                 {"lost_nodes", report.lost_nodes},
                 {"bytes_reconstructed", report.bytes_reconstructed},
                 {"groups_with_wrong_parity", report.groups_with_wrong_parity},
                 {"blocks_rewritten", report.blocks_rewritten},
                 {"blocks_left_weak", report.blocks_left_weak},
                 {"damaged_files", report.damaged.size()}};
  co_return answer;
}

// Each damaged file is reported by itself, so that no message grows with the damage.
Task<Result<Json>> answer_health(fs::Volume& volume, VolumeCall call) {
  // This bounds the paths that are looked up. `barefs scrub` lists any number of files.
  constexpr size_t kMostDamagedFilesListed = 1000;
  co_await volume.probe_flash();
  co_await volume.space();  // Deleted files leave the list when they are reclaimed.
  co_await volume.review_damaged_files();
  const Json stat = json_of(report_of(volume));

  std::set<fs::InodeId> files;
  for (const auto& entry : volume.core().health_log.damaged()) {
    if (files.size() < kMostDamagedFilesListed) files.insert(entry.first);
  }
  const auto paths = co_await fs::find_paths(volume.store(), files);
  for (const fs::InodeId file : files) {
    Json damaged = {{"inode", number_of(file)}};
    if (paths && paths->contains(file)) damaged["path"] = paths->at(file);
    call.report(damaged);
  }
  Json report;
  for (const char* key : {"label", "uuid", "capacity", "wear", "health"})
    report[key] = stat.at(key);
  co_return report;
}

// A label travels as an array of bytes, since it need not be UTF-8.
Task<Result<Json>> answer_label(fs::Volume& volume, VolumeCall call) {
  if (call.arguments.contains("label")) {
    std::string label(text_of(call.arguments.at("label").get<Bytes>()));
    CO_TRY(co_await volume.set_label(std::move(label)));
  }
  const std::string& label = volume.super().label;
  Json answer = {{"label", Bytes(label.begin(), label.end())}};
  co_return answer;
}

struct VolumeRequest {
  std::string_view name;
  Task<Result<Json>> (*answer)(fs::Volume&, VolumeCall);
};

constexpr auto kVolumeRequests = std::to_array<VolumeRequest>({{"grow", change_boards},
                                                               {"evacuate", change_boards},
                                                               {"scrub", answer_scrub},
                                                               {"health", answer_health},
                                                               {"label", answer_label}});

}  // namespace

Task<Result<Json>> answer_volume_request(fs::Volume& volume, std::string_view request,
                                         VolumeCall call) {
  const auto* found = std::ranges::find(kVolumeRequests, request, &VolumeRequest::name);
  CHECK(found != kVolumeRequests.end());
  return found->answer(volume, std::move(call));
}

void serve_volume_requests(Daemon& daemon, fs::Volume& volume) {
  const auto changes = std::make_shared<Mutex>(daemon.loop());
  for (const VolumeRequest& request : kVolumeRequests) {
    daemon.handle(std::string(request.name), [&, changes, request](ControlCall& client) {
      VolumeCall call{client.arguments(), [&client](const Json& news) { client.report(news); },
                      [&] { return !daemon.leaving() && !client.abandoned(); }};
      if (request.answer == change_boards)
        return change_boards_alone(*changes, volume, std::move(call));
      return request.answer(volume, std::move(call));
    });
  }
}

}  // namespace barefs::daemon
