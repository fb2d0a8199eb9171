#include "fs/volume/scrub.h"

#include <algorithm>

#include "fs/maintain/scrub/data_sweep.h"
#include "fs/maintain/scrub/index_sweep.h"
#include "fs/maintain/scrub/paths.h"
#include "fs/volume/anchor_check.h"
#include "fs/volume/rescue_wait.h"

namespace barefs::fs {
namespace {

class Scrubber {
 public:
  Scrubber(Volume& volume, ScrubProgress progress)
      : volume_(volume), core_(volume.core()), progress_(std::move(progress)) {}

  Task<Result<ScrubReport>> run() {
    co_await volume_.probe_flash();
    CO_TRY(co_await check_anchors(core_));
    CO_TRY(co_await check_index());
    if (report_.lost_nodes == 0) CO_TRY(co_await check_data());
    if (report_.lost_nodes == 0) CO_TRY(co_await await_rewrites());
    co_await volume_.review_damaged_files();
    report_.blocks_left_weak = count_weak_blocks();
    report_.blocks_rewritten = seen_weak_.size() - report_.blocks_left_weak;
    co_return std::move(report_);
  }

 private:
  Result<> report_progress(std::string_view stage, uint64_t done, uint64_t total) {
    count_weak_blocks();
    if (progress_(stage, done, total)) return {};
    return fail(ECANCELED, "the scrub was stopped");
  }

  uint64_t count_weak_blocks() {
    uint64_t count = 0;
    for (const BlockId block : core_.blocks.endangered()) {
      if (!core_.blocks[block].weak) continue;
      seen_weak_.insert(block);
      ++count;
    }
    return count;
  }

  Task<Result<>> check_index() {
    IndexSweep sweep(core_.index, core_.reader);
    while (!sweep.done()) {
      CO_TRY(co_await sweep.step());
      CO_TRY(report_progress("reading the index", sweep.counts().nodes, 0));
    }
    report_.index_nodes = sweep.counts().nodes;
    report_.lone_nodes = sweep.counts().lone;
    report_.lost_nodes = sweep.counts().lost;
    if (report_.lost_nodes > 0) core_.health.note_lost_node();
    co_return {};
  }

  Task<Result<>> check_data() {
    DataSweep sweep(core_.store, core_.reader);
    while (!sweep.done()) {
      CO_TRY(co_await sweep.step());
      CO_TRY(
          report_progress("reading file data", sweep.bytes_checked(), core_.blocks.live_bytes()));
      co_await core_.flash.loop().yield();
    }
    report_.data_bytes = sweep.bytes_checked();
    report_.bytes_reconstructed = sweep.bytes_mended();
    report_.groups_with_wrong_parity = sweep.groups_with_wrong_parity();

    std::set<InodeId> inodes;
    for (const DamagedRange& range : sweep.damage()) {
      core_.health_log.note_damage(range.inode, range.bytes.units());
      if (inodes.insert(range.inode).second) report_.damaged.push_back({range.inode});
      report_.damaged.back().ranges.push_back(range.bytes);
    }
    CO_TRY_ASSIGN(auto paths, co_await find_paths(core_.store, std::move(inodes)));
    for (DamagedFile& file : report_.damaged) file.path = paths[file.inode];
    co_return {};
  }

  Task<Result<>> await_rewrites() {
    return await_rescues(
        volume_, [this] { return count_weak_blocks(); },
        [this](uint64_t left) {
          return report_progress("rewriting", seen_weak_.size() - left, seen_weak_.size());
        });
  }

  Volume& volume_;
  Core& core_;
  ScrubProgress progress_;
  ScrubReport report_;
  std::set<BlockId> seen_weak_;
};

}  // namespace

Task<Result<ScrubReport>> scrub(Volume& volume, ScrubProgress progress) {
  Scrubber scrubber(volume, std::move(progress));
  co_return co_await scrubber.run();
}

}  // namespace barefs::fs
