#include "fs/maintain/health/damaged_files.h"

#include <algorithm>

#include "base/log.h"
#include "fs/data/extent_map.h"
#include "fs/maintain/scrub/data_sweep.h"
#include "fs/maintain/scrub/paths.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

constexpr size_t kMostFilesPerMessage = 20;

// Finding names means reading the whole index, and a dead chip damages thousands of files. So while
// news keeps coming, each pause is twice the one before.
constexpr Nanos kShortestPause = 250ms;
constexpr Nanos kLongestPause = 10min;

}  // namespace

Task<> DamagedFiles::run() {
  for (Nanos pause = kShortestPause;; pause = std::min(2 * pause, kLongestPause)) {
    if (!log_.has_newly_damaged()) {
      const Nanos quiet_since = store_.loop().now();
      co_await log_.damage_found().wait();
      if (store_.loop().now() - quiet_since > pause) pause = kShortestPause;
    }
    co_await store_.loop().sleep_for(pause);
    co_await name_new_files();
  }
}

Task<> DamagedFiles::stop() {
  background_.reset();
  return name_new_files();
}

Task<> DamagedFiles::name_new_files() {
  std::ranges::copy(log_.take_newly_damaged(), std::back_inserter(unnamed_));
  if (unnamed_.empty()) co_return;
  const auto count = static_cast<ptrdiff_t>(std::min(unnamed_.size(), kMostFilesPerMessage));
  const std::set<InodeId> named(unnamed_.begin(), unnamed_.begin() + count);
  Result<std::map<InodeId, std::string>> paths = co_await find_paths(store_, named);
  for (const InodeId file : named) {
    log(Severity::error, "{} has lost data", describe_file(file, paths ? (*paths)[file] : ""));
  }
  if (unnamed_.size() > named.size()) {
    log(Severity::error, "{} more files have lost data; 'barefs scrub' lists them all",
        unnamed_.size() - named.size());
  }
  unnamed_.clear();
}

Task<> DamagedFiles::review() {
  const std::map<InodeId, UnitRange> listed = log_.damaged();
  for (const auto& entry : listed) {
    const Result<bool> damaged = co_await is_damaged(entry.first, entry.second);
    const auto now = log_.damaged().find(entry.first);
    const bool is_unchanged = now != log_.damaged().end() && now->second == entry.second;
    if (damaged && !*damaged && is_unchanged) log_.forget_damage(entry.first);
  }
}

// Damage is soon marked in the index, so the data is read only where no mark is found.
Task<Result<bool>> DamagedFiles::is_damaged(InodeId file, UnitRange units) {
  for (const bool reads_data : {false, true}) {
    const size_t most = reads_data ? 1 : kExtentsPerStep;
    for (UnitRange rest = units; !rest.empty();) {
      CO_TRY_ASSIGN(const std::vector<Extent> extents,
                    co_await look_up_extents(store_, file, rest, most));
      if (extents.empty()) break;
      if (std::ranges::count(extents, ExtentKind::lost, &Extent::kind) > 0) co_return true;
      rest.first = extents.back().units.end;
      if (!reads_data || !extents.front().on_flash()) continue;
      CO_TRY_ASSIGN(const std::vector<Extent> parts,
                    co_await find_damaged_parts(reader_, extents.front()));
      if (!parts.empty()) co_return true;
    }
  }
  co_return false;
}

}  // namespace barefs::fs
