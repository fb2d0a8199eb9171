// The targets that are ratios: against the baselines, the bound, other runs and the raw flash.
//
// Each function judges the cases of one setup that have run. A *setup* is one experiment of
// `barefs bench targets`, and its name is its cases' only coordinate. barefs is the first stack.
#pragma once

#include <string>
#include <vector>

#include "bench/ideal/flash_waits.h"
#include "bench/results.h"
#include "device-emu/profile.h"

namespace barefs::bench {

using TargetRows = std::vector<TargetRow>;

// The published experiment, against the baselines and the bound. Without an SLC mode a sync costs
// more, and less of the bound is asked for.
TargetRows judge_published(const Results& results, const std::string& setup, bool has_slc_mode);

// The same experiment on barefs alone, against the setup `usual`.
TargetRows judge_without_doublewrite(const Results& results, const std::string& setup,
                                     const std::string& usual);
TargetRows judge_published_with_parity(const Results& results, const std::string& setup,
                                       const std::string& usual);

// Any stock workloads, against the better baseline and, for trees of files, the bound.
TargetRows judge_stock_workloads(const Results& results, const std::string& setup);

// The files suite with no_open and writeback_cache. The baselines are those of `usual`.
TargetRows judge_fuse_options(const Results& results, const std::string& setup,
                              const std::string& usual);

// What the flash does by itself, in virtual time.
struct RawFigures {
  static Result<RawFigures> of(const emu::Profile& profile);

  FlashWaits lone;
  double write_mb_per_s = 0;
  double read_mb_per_s = 0;
  bool has_slc_mode = false;
};

// Stock fio jobs on a fresh volume, whose sequential writes should reach `write_percent` of raw.
TargetRows judge_against_flash(const Results& results, const std::string& setup,
                               const RawFigures& raw, double write_percent);

}  // namespace barefs::bench
