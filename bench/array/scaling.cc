#include "bench/array/scaling.h"

#include <bit>

#include "bench/array/filled_array.h"
#include "device-emu/raw_bench.h"
#include "fs/volume/grow.h"

namespace barefs::bench {
namespace {

struct ScaledHardware {
  const char* profile;
  uint64_t board_bytes;
  uint64_t file_bytes;
  uint32_t most_boards;
  const char* limit;
};

constexpr ScaledHardware kScaledBlueDbm{
    "bluedbm", 256 * kMiB, 128 * kMiB, 16,
    "From seven boards on, the cable from the rest of the line limits one host."};
constexpr ScaledHardware kScaledMinFlash{
    "minflash", 8 * kGiB, 256 * kMiB, 8,
    "From two boards on, its PCIe link limits one host's reads, and its tags its writes. Many "
    "hosts meet the routers in the middle of the line."};

Result<double> raw_rate(const emu::Profile& profile, bool writes, uint32_t hosts) {
  constexpr uint64_t kPagesInAll = 32'000;
  TRY_ASSIGN(const emu::RawResult raw, emu::run_raw_bench(profile, {.writes = writes,
                                                                    .depth = profile.geometry.tags,
                                                                    .hosts = hosts,
                                                                    .pages = kPagesInAll / hosts}));
  return raw.mb_per_s;
}

Result<Study> scaling_of(const ScaledHardware& hardware, const Heartbeat& heartbeat) {
  Study study{
      .title = fmt::format("Scaling on {}", hardware.profile),
      .note = fmt::format(
          "One host writes and reads a file of {} in order, through the file system, on boards of "
          "{}. The raw figures are sequential transfers on the bare flash. {}",
          format_size(hardware.file_bytes), format_size(hardware.board_bytes), hardware.limit),
      .row_heading = "Boards",
      .columns = {"Write", "Raw write", "Read", "Raw read", "Raw read, a host at each board"},
      .charted_columns = 5,
      .chart_unit = "MB/s"};
  const double step = 1.0 / (std::countr_zero(hardware.most_boards) + 1);
  for (uint32_t boards = 1; boards <= hardware.most_boards; boards *= 2) {
    const double done = step * static_cast<double>(study.rows.size());
    TRY_ASSIGN(const emu::Profile profile,
               FilledArray::profile_of(hardware.profile, boards, hardware.board_bytes));
    FilledArray array(profile, hardware.file_bytes);
    TRY_ASSIGN(const double write, array.fill(part_of(heartbeat, done, done + step / 2)));
    TRY_ASSIGN(const double read, array.read(part_of(heartbeat, done + step / 2, done + step)));
    TRY_ASSIGN(const double raw_write, raw_rate(profile, true, 1));
    TRY_ASSIGN(const double raw_read, raw_rate(profile, false, 1));
    TRY_ASSIGN(const double all_hosts, raw_rate(profile, false, boards));
    study.rows.push_back({std::to_string(boards), {write, raw_write, read, raw_read, all_hosts}});
  }
  return study;
}

TargetRow read_gain_row(std::string measure, double four_boards, double one_board) {
  return TargetRow::at_least(3.5, "x", std::move(measure), four_boards / one_board,
                             fmt::format("{:.0f} against {:.0f} MB/s", four_boards, one_board));
}

}  // namespace

Result<> measure_growth(Results& results, const Heartbeat& heartbeat) {
  const ScaledHardware& hardware = kScaledBlueDbm;
  TRY_ASSIGN(const emu::Profile profile,
             FilledArray::profile_of(hardware.profile, 1, hardware.board_bytes));
  FilledArray array(profile, hardware.file_bytes);
  SimulatedVolume& simulated = array.simulated();
  TRY(array.fill(part_of(heartbeat, 0, 0.2)));
  TRY_ASSIGN(const double read_before, array.read(part_of(heartbeat, 0.2, 0.4)));
  const uint64_t space_before = simulated.stats().space.usable_bytes;

  TRY(simulated.emulator().add_boards(3));
  TRY(simulated.loop().run(fs::grow(simulated.volume())));
  simulated.loop().run_until([&] { return !simulated.volume().cleaner().is_spreading(); });
  TRY_ASSIGN(const double read_after, array.read(part_of(heartbeat, 0.8, 1)));
  const uint64_t space_after = simulated.stats().space.usable_bytes;

  results.targets.push_back(TargetRow::at_least(
      3.9, "x", "bluedbm, grown from one board to four: space",
      static_cast<double>(space_after) / static_cast<double>(space_before),
      fmt::format("{} against {}", format_size(space_after), format_size(space_before))));
  results.targets.push_back(read_gain_row(
      "bluedbm, grown from one board to four: reading the old data", read_after, read_before));
  return {};
}

Result<> measure_scaling(Results& results, const Heartbeat& heartbeat) {
  TRY_ASSIGN(const Study bluedbm, scaling_of(kScaledBlueDbm, part_of(heartbeat, 0, 0.6)));
  TRY_ASSIGN(const Study minflash, scaling_of(kScaledMinFlash, part_of(heartbeat, 0.6, 1)));
  results.targets.push_back(read_gain_row("bluedbm, four boards against one: reading",
                                          bluedbm.figure("4", "Read"),
                                          bluedbm.figure("1", "Read")));
  results.studies.push_back(bluedbm);
  results.studies.push_back(minflash);
  return {};
}

}  // namespace barefs::bench
