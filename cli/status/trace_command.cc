// `barefs trace`.
#include <sys/stat.h>

#include <filesystem>
#include <memory>
#include <numeric>

#include "base/log.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/status/trace_call.h"
#include "cli/text/duration_text.h"
#include "cli/text/progress_line.h"
#include "daemon/control/client.h"
#include "daemon/trace/trace_requests.h"

namespace barefs::cli {
namespace {

struct TraceArguments {
  std::string directory;
  std::string file;
  double seconds = 1;
  bool json = false;
};

bool are_on_one_file_system(const std::string& one, const std::string& other) {
  struct stat first {};
  struct stat second {};
  return ::stat(one.c_str(), &first) == 0 && ::stat(other.c_str(), &second) == 0 &&
         first.st_dev == second.st_dev;
}

void print_split_row(std::string_view heading, const LatencySplit::Microseconds& parts) {
  const auto cell = [](double us) {
    return fmt::format("{:>10}",
                       us > 0 ? format_duration(Nanos(static_cast<int64_t>(us * 1000))) : "-");
  };
  std::string row = fmt::format("{:<20}", heading) + cell(std::reduce(parts.begin(), parts.end()));
  for (const double part : parts) row += cell(part);
  fmt::print("{}\n", row);
}

void print_splits(const LatencySplits& splits) {
  if (splits.empty()) return fmt::print("no request came during the trace\n");
  fmt::print("{:<20}{:>10}", "", "in all");
  for (size_t part = 0; part < kLatencyParts; ++part) fmt::print("{:>10}", name_of_part(part));
  fmt::print("\n");
  for (const auto& [kind, split] : splits) {
    print_split_row(fmt::format("{} ({})", kind, split.count), split.mean);
    print_split_row("  slowest 1%", split.slowest);
  }
}

Result<int> run_trace(const TraceArguments& arguments) {
  TRY_ASSIGN(const Json answer, record_trace("trace-requests", arguments.directory, arguments.file,
                                             arguments.seconds));
  if (answer.value("cut_short", false)) {
    log(Severity::warning, "the trace ended early, since Perfetto could not open a longer one");
  }
  if (arguments.json) {
    print_json(answer);
  } else {
    print_splits(daemon::latency_splits_from(answer.at("requests")));
  }
  return 0;
}

}  // namespace

Result<Json> record_trace(const std::string& request, const std::string& directory,
                          const std::string& file, double seconds) {
  if (!(seconds > 0)) return fail(EINVAL, "--seconds must be more than 0");
  std::error_code error;
  const std::filesystem::path path = std::filesystem::absolute(file, error);
  if (error) return fail(error.value(), "'{}': {}", file, error.message());
  TRY_ASSIGN(daemon::ControlClient daemon, daemon::ControlClient::of_mount(directory));
  // The daemon would wait for itself.
  if (are_on_one_file_system(path, directory) ||
      are_on_one_file_system(path.parent_path(), directory)) {
    return fail(EINVAL, "{} lies on the mount that is traced; put it elsewhere", file);
  }
  const ProgressLine line("recording");
  return daemon.call(request, {{"path", path.string()}, {"seconds", seconds}});
}

void add_trace_command(Command& root) {
  auto arguments = std::make_shared<TraceArguments>();
  Command& command =
      root.add("trace", "Record what each request to a mount waits for, for Perfetto",
               "barefs trace /mnt trace.json --seconds 2");
  command.explain(
      "It also prints the mean latency of each kind of request, and that of its slowest 1%. Both "
      "are "
      "split into the waits for flash, by the cause of the operation, and the software's own "
      "time.");
  command.argument("DIR", &arguments->directory, "A mount point of either stack")
      .argument("FILE", &arguments->file, "The trace to write")
      .option("--seconds", "S", &arguments->seconds, "For how long (default 1)")
      .flag("--json", arguments->json, "Print JSON")
      .runs([arguments] { return run_trace(*arguments); });
}

}  // namespace barefs::cli
