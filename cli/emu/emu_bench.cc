// `barefs emu bench` and `barefs emu validate`.
#include <algorithm>
#include <numeric>

#include "base/try.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "device-emu/validation.h"

namespace barefs::cli {
namespace {

struct EmuBenchArguments {
  emu::ProfileChoice flash;
  std::string operation = "read";
  std::string pattern = "seq";
  std::string clock = "virtual";
  emu::RawWorkload workload;
  bool json = false;
};

void print_raw_result_as_json(const emu::RawResult& result) {
  nlohmann::ordered_json report{
      {"mb_per_s", result.mb_per_s},
      {"latency_us",
       {{"min", result.min_latency_us},
        {"mean", result.mean_latency_us},
        {"p99", result.p99_latency_us}}},
      {"hosts", nlohmann::ordered_json::array()},
      {"pages_per_cpu_second", result.pages_per_cpu_second},
      {"utilisation", {{"buses", result.utilisation.buses}, {"chips", result.utilisation.chips}}}};
  for (const double mb_per_s : result.host_mb_per_s) {
    report["hosts"].push_back({{"mb_per_s", mb_per_s}});
  }
  print_json(report);
}

void print_busy_shares(std::string_view parts, const std::vector<double>& shares) {
  const auto [least, most] = std::ranges::minmax(shares);
  const double mean =
      std::accumulate(shares.begin(), shares.end(), 0.0) / static_cast<double>(shares.size());
  fmt::print("{:<11}{:.1f}% busy ({:.1f}% to {:.1f}%)\n", parts, 100 * mean, 100 * least,
             100 * most);
}

void print_raw_result(const emu::RawResult& result) {
  fmt::print("Bandwidth  {:.1f} MB/s\n", result.mb_per_s);
  for (size_t host = 0; result.host_mb_per_s.size() > 1 && host < result.host_mb_per_s.size();
       ++host) {
    fmt::print("  host {:<4}{:.1f} MB/s\n", host, result.host_mb_per_s[host]);
  }
  fmt::print("Latency    {:.1f} us min, {:.1f} us mean, {:.1f} us p99\n", result.min_latency_us,
             result.mean_latency_us, result.p99_latency_us);
  print_busy_shares("Buses", result.utilisation.buses);
  print_busy_shares("Chips", result.utilisation.chips);
  fmt::print("Emulator   {:.0f} pages a second of CPU\n", result.pages_per_cpu_second);
}

Result<emu::RawResult> measure_raw_flash(const emu::Profile& profile, emu::RawWorkload workload) {
  ProgressLine line("measuring");
  workload.progress = [&line](uint64_t done, uint64_t total) {
    line.show("measuring", done, total);
  };
  return emu::run_raw_bench(profile, std::move(workload));
}

Result<double> emulate_published_row(const emu::PublishedRow& row) {
  const ProgressLine line(fmt::format("{}: {}", row.profile, row.what));
  return emu::emulate(row);
}

Result<int> run_emu_bench(const EmuBenchArguments& arguments) {
  emu::RawWorkload workload = arguments.workload;
  workload.writes = arguments.operation == "write";
  workload.random = arguments.pattern == "random";
  workload.clock = arguments.clock == "real" ? Clock::real_time : Clock::virtual_time;
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(arguments.flash));
  TRY_ASSIGN(const emu::RawResult result, measure_raw_flash(profile, workload));
  if (arguments.json) {
    print_raw_result_as_json(result);
  } else {
    print_raw_result(result);
  }
  return 0;
}

std::string_view unit_of(emu::PublishedRow::Figure figure) {
  if (figure == emu::PublishedRow::Figure::mb_per_s) return "MB/s";
  return figure == emu::PublishedRow::Figure::least_share_percent ? "%" : "us";
}

Result<int> run_emu_validate(bool json) {
  if (!json) {
    fmt::print("| {:<10} | {:<36} | {:<4} | Published | Emulated |  Error | Fitted\n", "Profile",
               "Measurement", "Unit");
    fmt::print("|{0:-<12}|{0:-<38}|------|----------:|---------:|-------:|-------\n", "");
  }
  auto rows = nlohmann::ordered_json::array();
  int missed = 0;
  for (const emu::PublishedRow& row : emu::published_rows()) {
    TRY_ASSIGN(const double emulated, emulate_published_row(row));
    missed += row.is_met_by(emulated) ? 0 : 1;
    rows.push_back({{"profile", row.profile},
                    {"measurement", row.what},
                    {"unit", unit_of(row.figure)},
                    {"published", row.published},
                    {"emulated", emulated},
                    {"tolerance", row.tolerance},
                    {"met", row.is_met_by(emulated)},
                    {"fitted", row.fitted_by}});
    if (json) continue;
    fmt::print("| {:<10} | {:<36} | {:<4} | {:>9.1f} | {:>8.1f} | {:>+5.1f}% |{}{}\n", row.profile,
               row.what, unit_of(row.figure), row.published, emulated, 100 * row.error_of(emulated),
               row.fitted_by.empty() ? "" : " ", row.fitted_by);
  }
  if (json) print_json(nlohmann::ordered_json::object({{"rows", rows}}));
  if (missed > 0) return fail(ERANGE, "{} rows are outside their tolerance", missed);
  return 0;
}

}  // namespace

void add_emu_bench_commands(Command& emu) {
  auto arguments = std::make_shared<EmuBenchArguments>();
  emu::RawWorkload& workload = arguments->workload;
  Command& bench = emu.add("bench", "Measure raw flash",
                           "barefs emu bench --op read --pattern random --depth 128");
  add_flash_flags(bench, arguments->flash)
      .option("--op", "OP", &arguments->operation, "What a request does (default read)")
      .one_of({"read", "write"})
      .option("--pattern", "PATTERN", &arguments->pattern, "Where requests go (default seq)")
      .one_of({"seq", "random"})
      .option("--depth", "N", &workload.depth, "Requests in flight from each host (default 1)")
      .option("--request-pages", "N", &workload.request_pages, "Pages in a request (default 1)")
      .option("--hosts", "N", &workload.hosts, "Host i sits at board i, and uses all (default 1)")
      .option("--clock", "CLOCK", &arguments->clock, "The time that counts (default virtual)")
      .one_of({"virtual", "real"})
      .option("--pages", "N", &workload.pages, "Pages to measure for each host (default 100000)")
      .option("--trace", "FILE", &workload.trace_path, "Write a trace that Perfetto opens")
      .flag("--json", arguments->json, "Print JSON")
      .runs([arguments] { return run_emu_bench(*arguments); });

  auto json = std::make_shared<bool>();
  emu.add("validate", "Compare the emulator with the published hardware", "barefs emu validate")
      .flag("--json", *json, "Print JSON")
      .runs([json] { return run_emu_validate(*json); });
}

}  // namespace barefs::cli
