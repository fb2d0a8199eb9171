#include "bench/targets/rocksdb.h"

#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>

#include <algorithm>
#include <filesystem>

#include "base/try.h"
#include "bench/host_files.h"
#include "bench/metrics.h"
#include "bench/runner/io_groups.h"
#include "bench/runner/stack.h"
#include "bench/runner/workspace.h"

namespace barefs::bench {
namespace {

// With db_bench's records of 116 bytes, the database and its logs then peak at about a quarter of
// the volume, and so bring it to the usual fill of an aged one.
constexpr uint64_t kUsableBytesPerKey = 512;
constexpr uint32_t kBallastPercent = kAgedPercent - 25;

constexpr const char* kPluginRoute = "the plugin";
constexpr const char* kMountRoute = "a mount";
constexpr const char* kFastMountRoute = "a mount with no_open and writeback_cache";
constexpr const char* kSyncedWrites = "fillsync";
constexpr const char* kErasesOfABlock = "erases of a block";

// In a build tree, or where it is installed.
std::optional<std::string> plugin_beside(const std::string& program) {
  const std::filesystem::path prefix = std::filesystem::path(program).parent_path().parent_path();
  for (const char* folder : {"lib", BAREFS_PLUGIN_FOLDER}) {
    const std::string path = prefix / folder / "libbarefs_rocksdb.so";
    if (path_exists(path)) return path;
  }
  return std::nullopt;
}

class DbBenchTrial {
 public:
  DbBenchTrial(const Rig& rig, std::string plugin, uint64_t usable_bytes)
      : rig_(rig),
        plugin_(std::move(plugin)),
        aged_image_(rig.image + ".aged"),
        usable_bytes_(usable_bytes),
        keys_(usable_bytes / kUsableBytesPerKey) {}

  // Ages the stack, and runs all that is to run on it.
  Result<> run(const Stack& stack, uint64_t seed, const Heartbeat& heartbeat) {
    TRY(age(stack, seed, part_of(heartbeat, 0, 0.2)));
    const Arguments unsynced{"--benchmarks=fillrandom,overwrite,readrandom",
                             fmt::format("--num={}", keys_), fmt::format("--reads={}", keys_ / 4)};
    if (stack.is_baseline) {
      return measure(stack.name, &stack, unsynced, part_of(heartbeat, 0.2, 1));
    }
    TRY(measure(kPluginRoute, nullptr, unsynced, part_of(heartbeat, 0.2, 0.7)));
    Stack fast = stack;
    fast.mount_options += ",no_open,writeback_cache";
    TRY(measure(kFastMountRoute, &fast, {"--benchmarks=fillrandom", unsynced[1]},
                part_of(heartbeat, 0.7, 0.9)));
    const Arguments synced{fmt::format("--benchmarks={}", kSyncedWrites), "--writes=5000"};
    TRY(measure(kPluginRoute, nullptr, synced, part_of(heartbeat, 0.9, 0.95)));
    return measure(kMountRoute, &stack, synced, part_of(heartbeat, 0.95, 1));
  }

  [[nodiscard]] std::vector<TargetRow> rows(const std::vector<std::string>& baselines) const {
    const auto by = [this](const char* figure) {
      return [this, figure](const std::string& route) { return mean(route, figure); };
    };
    std::vector<TargetRow> rows;
    for (const char* work : {"fillrandom", "overwrite", "readrandom"}) {
      rows.push_back(row(work, kPluginRoute, std::ranges::max(baselines, {}, by(work)), 1));
    }
    rows.push_back(row(kErasesOfABlock, kPluginRoute,
                       std::ranges::min(baselines, {}, by(kErasesOfABlock)), 1));
    rows.back().bound = TargetRow::Bound::at_most;
    rows.push_back(row(kSyncedWrites, kPluginRoute, kMountRoute, 1));
    rows.push_back(
        row("fillrandom", kFastMountRoute, std::ranges::max(baselines, {}, by("fillrandom")), 0.7));
    return rows;
  }

 private:
  Result<> age(const Stack& stack, uint64_t seed, const Heartbeat& heartbeat) const {
    TRY(rig_.format(stack));
    TRY_ASSIGN(Mount mount, Mount::of(rig_, stack, false));
    TRY(age_with_ballast(rig_.directory, ballast_bytes(usable_bytes_, kBallastPercent, 0), seed,
                         heartbeat));
    if (stack.is_baseline) TRY(trim_file_system(rig_.directory));
    TRY(mount.unmount());
    return copy_image(rig_.image, aged_image_, part_of(heartbeat, 1, 1));
  }

  // Without a stack to mount, it goes through the plugin. The plugin has no counters to read, so on
  // every route the erases are those from before the mount to after the unmount.
  Result<> measure(const std::string& route, const Stack* stack, const Arguments& work,
                   const Heartbeat& heartbeat) {
    TRY(copy_image(aged_image_, rig_.image, part_of(heartbeat, 0, 0)));
    TRY_ASSIGN(const double wear_before, rig_.mean_wear());
    Arguments command{"env", "LD_PRELOAD=" + plugin_, "db_bench", "--db=/db",
                      fmt::format("--fs_uri=barefs://{}?timing=real", rig_.image)};
    std::optional<Mount> mount;
    if (stack != nullptr) {
      TRY_ASSIGN(Mount mounted, Mount::of(rig_, *stack, true));
      mount.emplace(std::move(mounted));
      command = {"db_bench", fmt::format("--db={}/db", rig_.directory)};
    }
    command.insert(command.end(), work.begin(), work.end());
    TRY_ASSIGN(Process process, Process::start(command));
    TRY_ASSIGN(const std::string output, await_program("db_bench", process, heartbeat, 30));
    if (mount) TRY(mount->unmount());
    TRY_ASSIGN(const double wear_after, rig_.mean_wear());

    std::map<std::string, double> figures = db_bench_rates(output);
    if (figures.contains("overwrite")) figures[kErasesOfABlock] = wear_after - wear_before;
    for (const auto& [name, value] : figures) figures_[{route, name}].push_back(value);
    return {};
  }

  // NaN if db_bench has not given the figure.
  [[nodiscard]] double mean(const std::string& route, const char* figure) const {
    const auto found = figures_.find({route, figure});
    if (found == figures_.end()) return NAN;
    double sum = 0;
    for (const double value : found->second) sum += value;
    return sum / static_cast<double>(found->second.size());
  }

  [[nodiscard]] TargetRow row(const char* figure, const char* route, const std::string& rival,
                              double limit) const {
    const double own = mean(route, figure);
    const double other = mean(rival, figure);
    TargetRow row = TargetRow::at_least(
        limit, "x", fmt::format("db_bench, {}: {} against {}", figure, route, rival), own / other,
        fmt::format("{} against {}", format_figure(own), format_figure(other)));
    if (!std::isfinite(own / other)) row.value.reset();
    return row;
  }

  const Rig& rig_;
  std::string plugin_;
  std::string aged_image_;
  uint64_t usable_bytes_;
  uint64_t keys_;
  std::map<std::pair<std::string, std::string>, std::vector<double>>
      figures_;  // By route and name.
};

}  // namespace

// Such a line reads "fillrandom : 5.793 micros/op 172622 ops/sec ...".
std::map<std::string, double> db_bench_rates(std::string_view output) {
  std::map<std::string, double> rates;
  const std::vector<std::string> lines = absl::StrSplit(std::string(output), '\n');
  for (const std::string& line : lines) {
    const std::vector<std::string> words = absl::StrSplit(line, ' ', absl::SkipEmpty());
    double rate = 0;
    if (words.size() > 5 && words[3] == "micros/op" && absl::SimpleAtod(words[4], &rate)) {
      rates[words[0]] = rate;
    }
  }
  return rates;
}

Result<std::vector<TargetRow>> measure_rocksdb(const Experiment& experiment,
                                               const Heartbeat& heartbeat) {
  const std::optional<std::string> plugin = plugin_beside(experiment.program);
  if (!plugin || !find_program("db_bench")) {
    return std::vector<TargetRow>{
        {.measure = "db_bench through the plugin",
         .limit = 1,
         .unit = "x",
         .detail = plugin ? "db_bench is not installed; Debian has it in rocksdb-tools"
                          : "the plugin is not installed; it is the package barefs-rocksdb"}};
  }
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(experiment.flash));
  TRY_ASSIGN(const TemporaryDirectory scratch,
             scratch_for_image(experiment, 2 * profile.geometry.raw_bytes()));
  TRY_ASSIGN(const Rig rig, Rig::in(scratch.path(), experiment.program, experiment.flash));
  TRY_ASSIGN(const uint64_t usable_bytes, usable_bytes_in(experiment));
  // The baselines read from their page cache here, so the run is fair even if this fails.
  const Result<std::unique_ptr<IoGroups>> io_groups = IoGroups::enter();

  DbBenchTrial trial(rig, *plugin, usable_bytes);
  const size_t stacks = experiment.stacks.size();
  const auto turns = static_cast<double>(stacks * experiment.repeats);
  for (size_t turn = 0; turn < stacks * experiment.repeats; ++turn) {
    const auto done = static_cast<double>(turn);
    TRY(trial.run(experiment.stacks[turn % stacks],
                  experiment.seed_of(static_cast<uint32_t>(turn / stacks)),
                  part_of(heartbeat, done / turns, (done + 1) / turns)));
  }
  std::vector<std::string> baselines;
  for (const Stack& stack : experiment.stacks) {
    if (stack.is_baseline) baselines.push_back(stack.name);
  }
  return trial.rows(baselines);
}

}  // namespace barefs::bench
