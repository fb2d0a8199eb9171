#include "bench/array/scan.h"

#include "bench/array/filled_array.h"
#include "bench/metrics.h"
#include "device-emu/raw_bench.h"
#include "fs/scan/count_word.h"

namespace barefs::bench {
namespace {

constexpr uint32_t kMostScanBoards = 8;
constexpr uint64_t kScannedBytesPerBoard = 192 * kMiB;

struct TimedScan {
  fs::WordCount found;
  double mb_per_s = 0;
};

Result<TimedScan> time_scan(FilledArray& array, bool on_host) {
  TRY(array.remount());
  SimulatedVolume& simulated = array.simulated();
  const Bytes word(simulated.filler().begin(), simulated.filler().begin() + 6);
  const Nanos start = simulated.now();
  TRY_ASSIGN(const fs::WordCount found,
             simulated.loop().run(
                 fs::count_word(simulated.volume(), array.file(), word, {.on_host = on_host})));
  return TimedScan{found, mb_per_s(found.traffic.bytes_scanned, simulated.now() - start)};
}

Result<Study::Row> scan_row(uint32_t boards, double board_mb_per_s, const Heartbeat& heartbeat) {
  TRY_ASSIGN(const emu::Profile profile, FilledArray::profile_of("minflash", boards, kGiB));
  FilledArray array(profile, boards * kScannedBytesPerBoard);
  TRY(array.fill(heartbeat));
  TRY_ASSIGN(const TimedScan on_boards, time_scan(array, false));
  TRY_ASSIGN(const TimedScan on_host, time_scan(array, true));
  if (on_boards.found.count != on_host.found.count || on_host.found.count == 0) {
    return fail(EIO, "the boards counted {} and the host {}", on_boards.found.count,
                on_host.found.count);
  }
  const fs::ScanTraffic& traffic = on_boards.found.traffic;
  return Study::Row{std::to_string(boards),
                    {on_boards.mb_per_s, boards * board_mb_per_s, on_host.mb_per_s,
                     100 * static_cast<double>(traffic.bytes_to_host) /
                         static_cast<double>(traffic.bytes_scanned)}};
}

std::vector<TargetRow> scan_targets(const Study::Row& row) {
  const double on_boards = row.figures.at(0);
  const double raw = row.figures.at(1);
  const double on_host = row.figures.at(2);
  const auto against = [on_boards](double other) {
    return fmt::format("{} against {} MB/s", format_figure(on_boards), format_figure(other));
  };
  const std::string subject = fmt::format("Scan on {} minflash boards: ", row.label);
  return {TargetRow::at_least(90, "%", subject + "of their combined bandwidth",
                              100 * on_boards / raw, against(raw)),
          TargetRow::at_least(4, "x", subject + "against the host's", on_boards / on_host,
                              against(on_host)),
          TargetRow::at_most(2, "%", subject + "bytes that reach the host", row.figures.at(3))};
}

}  // namespace

Result<> measure_scans(Results& results, const Heartbeat& heartbeat) {
  TRY_ASSIGN(const emu::Profile one_board, FilledArray::profile_of("minflash", 1, kGiB));
  TRY_ASSIGN(const emu::RawResult raw,
             emu::run_raw_bench(one_board, {.depth = one_board.geometry.tags, .pages = 20'000}));
  Study study{
      .title = "Scans on minflash",
      .note = fmt::format("A word is counted in an uncompressed file of {} a board, just after a "
                          "mount. The host's processor takes no time: only its link limits it.",
                          format_size(kScannedBytesPerBoard)),
      .row_heading = "Boards",
      .columns = {"On the boards", "Combined raw bandwidth", "On the host", "To the host, %"},
      .charted_columns = 3,
      .chart_unit = "MB/s"};
  constexpr double kAllBoards = 2 * kMostScanBoards - 1;
  for (uint32_t boards = 1; boards <= kMostScanBoards; boards *= 2) {
    const Heartbeat part =
        part_of(heartbeat, (boards - 1) / kAllBoards, (2 * boards - 1) / kAllBoards);
    TRY_ASSIGN(Study::Row row, scan_row(boards, raw.mb_per_s, part));
    study.rows.push_back(std::move(row));
  }
  for (const TargetRow& target : scan_targets(study.rows.back())) results.targets.push_back(target);
  results.studies.push_back(study);
  return {};
}

}  // namespace barefs::bench
