#include "bench/workloads/fio.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "base/temporary_directory.h"
#include "base/text_file.h"
#include "base/try.h"
#include "bench/host_files.h"
#include "bench/workloads/files.h"
#include "bench/workloads/fio_output.h"

namespace barefs::bench {
namespace {

struct StockJob {
  const char* name;
  const char* description;
  const char* options;
  Unit unit = Unit::operations;
  uint32_t clients = 1;
  const char* writer_beside = nullptr;  // The options of a second job, which is not measured.
};

constexpr const char* kLoneReader = "rw=randread bs=8k direct=1 number_ios=20000";

constexpr auto kStockJobs = std::to_array<StockJob>({
    {"seq-write", "Sequential 1 MiB writes, 8 in flight",
     "rw=write bs=1m direct=1 ioengine=libaio iodepth=8 end_fsync=1", Unit::megabytes},
    {"seq-read", "Sequential 1 MiB reads, 8 in flight",
     "rw=read bs=1m direct=1 ioengine=libaio iodepth=8", Unit::megabytes},
    {"random-read", "Random 8 KiB reads, one at a time", kLoneReader},
    {.name = "read-beside-syncs",
     .description = "Random 8 KiB reads, one at a time, beside a writer that syncs each 4 KiB",
     .options = kLoneReader,
     .writer_beside = "rw=randwrite bs=4k fsync=1"},
    {.name = "read-beside-writes",
     .description = "Random 8 KiB reads, one at a time, beside a writer of 100 MB/s",
     .options = kLoneReader,
     .writer_beside = "rw=write bs=256k direct=1 ioengine=libaio iodepth=8 rate=100000000"},
    {"random-read-32", "Random 8 KiB reads, 32 in flight",
     "rw=randread bs=8k direct=1 ioengine=libaio iodepth=32"},
    {"random-write", "Random 8 KiB writes, 32 in flight",
     "rw=randwrite bs=8k direct=1 ioengine=libaio iodepth=32 end_fsync=1"},
    {"sync-write", "Random 4 KiB writes, each with an fsync",
     "rw=randwrite bs=4k fsync=1 number_ios=5000"},
    {"sync-write-8", "Random 4 KiB writes, each with an fsync",
     "rw=randwrite bs=4k fsync=1 number_ios=2500 numjobs=8", Unit::operations, 8},
});

// A job's text in a file, with room beside it for fio's logs.
struct JobFile {
  static Result<JobFile> of(const std::string& text) {
    TRY_ASSIGN(TemporaryDirectory directory, TemporaryDirectory::create_in("/tmp"));
    JobFile file{std::move(directory)};
    TRY(write_text_file(file.path("job"), text));
    return file;
  }

  [[nodiscard]] std::string path(const char* name) const { return scratch.path() + "/" + name; }

  // With threads for jobs, no process outlives the one that we start.
  Result<Process> start_fio(Arguments options, const std::string& working_directory) const {
    options.insert(options.begin(), {"fio", "--thread"});
    options.push_back(path("job"));
    return Process::start(options, working_directory);
  }

  TemporaryDirectory scratch;
};

Result<> run_fio_job(const std::string& text, FioJobs counted, std::optional<Nanos> limit,
                     double guessed_seconds, const Trial& trial) {
  TRY_ASSIGN(const JobFile job, JobFile::of(text));
  // fio ignores the seed unless randrepeat is off.
  Arguments options{
      "--output-format=json+",
      "--lat_percentiles=1",
      "--randrepeat=0",
      fmt::format("--randseed={}", trial.seed % 1'000'000'007),
      "--write_iops_log=" + job.path("rate"),
      fmt::format("--log_avg_msec={}", Recorder::kTick / std::chrono::milliseconds(1))};
  if (limit) options.push_back(fmt::format("--runtime={:.0f}ms", seconds_of(*limit) * 1e3));
  return trial.measure([&]() -> Result<Measurement> {
    TRY_ASSIGN(Process fio, job.start_fio(options, trial.directory));
    TRY_ASSIGN(const std::string output,
               await_program("fio", fio, trial.heartbeat, guessed_seconds));
    std::string rate_log;
    for (int thread = 1; thread == 1 || counted == FioJobs::all; ++thread) {
      const auto log = read_text_file(fmt::format("{}_iops.{}.log", job.path("rate"), thread));
      if (!log) break;
      rate_log += *log;
    }
    return measurement_from_fio(output, rate_log, counted);
  });
}

Result<> lay_out_job_files(const std::string& text, uint64_t most_bytes,
                           const std::string& directory, const Heartbeat& heartbeat) {
  TRY_ASSIGN(const JobFile job, JobFile::of(text));
  // Without `overwrite` a writer's file would be left as zeros, which favour compression.
  TRY_ASSIGN(
      Process fio,
      job.start_fio({"--create_only=1", "--overwrite=1", "--fallocate=truncate"}, directory));
  const Heartbeat while_it_fits = [&](double fraction) -> Result<> {
    if (tree_bytes(directory) <= most_bytes) return heartbeat(fraction);
    return fail(ENOSPC, "its files are larger than the flash's {}; raise --size",
                format_size(most_bytes));
  };
  TRY(await_program("fio", fio, while_it_fits, 5));
  return while_it_fits(1);
}

Workload fio_workload(WorkloadLabel label, Dataset dataset, const std::string& text,
                      const WorkloadChoice& choice, FioJobs counted = FioJobs::all) {
  const double seconds = seconds_of(choice.time_limit.value_or(std::chrono::seconds(6)));
  return {.label = std::move(label),
          .dataset = std::move(dataset),
          .guessed_seconds = seconds,
          .run = std::bind_front(run_fio_job, text, counted, choice.time_limit, seconds)};
}

std::string job_section(const char* name, const char* file, uint64_t bytes, const char* options) {
  return fmt::format("[{}]\nfilename={}\nsize={}\n{}\n", name, file, bytes,
                     absl::StrReplaceAll(options, {{" ", "\n"}}));
}

// `names` may be several, with colons between them.
bool leaves_directory(const std::string& names) {
  return names.starts_with('/') || names.find(":/") != std::string::npos ||
         names.find("..") != std::string::npos || names.find("${") != std::string::npos;
}

}  // namespace

Result<> check_fio_installed() {
  if (find_program("fio")) return {};
  return fail(ENOENT, "fio is not installed; install the package fio");
}

std::vector<Workload> stock_fio_workloads(const WorkloadChoice& choice) {
  const uint64_t file_bytes = data_file_bytes(choice);
  std::vector<Workload> workloads;
  for (const StockJob& job : kStockJobs) {
    std::string text = job_section(job.name, kDataFileName, file_bytes, job.options);
    std::string description = fmt::format("{}, in an incompressible file of {} ({})",
                                          job.description, format_size(file_bytes), job.options);
    if (job.writer_beside != nullptr) {
      // The writer has a file of its own, so the reader never waits for a file's lock. It would go
      // on for longer than any run, but `exitall` ends it with the reader.
      text += "exitall\n" +
              job_section("writer", kSideFileName, side_file_bytes(choice), job.writer_beside) +
              "time_based\nruntime=30d\n";
      description += fmt::format(". The writer has another file ({}); the figures are the reader's",
                                 job.writer_beside);
    }
    workloads.push_back(fio_workload({"fio", job.name, description, job.clients, job.unit},
                                     plain_files_dataset(choice), text, choice,
                                     job.writer_beside != nullptr ? FioJobs::first : FioJobs::all));
  }
  return workloads;
}

Result<> check_job_stays_inside(std::string_view job) {
  constexpr auto kNamesOfFiles = std::to_array<std::string_view>(
      {"filename", "filename_format", "name", "directory", "opendir"});
  int number = 0;
  const std::vector<std::string> lines = absl::StrSplit(std::string(job), '\n');
  for (std::string line : lines) {
    ++number;
    absl::StripAsciiWhitespace(&line);
    const size_t key_end = std::min(line.find_first_of("= \t"), line.size());
    const std::string key = absl::AsciiStrToLower(line.substr(0, key_end));
    const std::string value =
        line.substr(std::min(line.find_first_not_of("= \t", key_end), line.size()));
    // A job's name is also the default name of its file.
    if ((line.starts_with('[') && leaves_directory(line.substr(1))) ||
        (std::ranges::count(kNamesOfFiles, key) > 0 && leaves_directory(value)) ||
        key == "include" || key == "read_iolog") {
      return fail(EINVAL,
                  "line {}, \"{}\", may reach outside the volume under test; remove it, or use a "
                  "plain file name",
                  number, line);
    }
  }
  return {};
}

Result<Workload> fio_workload_from_file(const std::string& path, const WorkloadChoice& choice) {
  TRY(check_fio_installed());
  TRY_ASSIGN(const std::string text, read_text_file(path));
  const auto check = [&]() -> Result<> {
    TRY(check_job_stays_inside(text));
    if (text.find('[') == std::string::npos) return fail(EINVAL, "it has no [job] section");
    TRY_ASSIGN(const JobFile job, JobFile::of(text));
    TRY_ASSIGN(Process fio, job.start_fio({"--parse-only"}, job.scratch.path()));
    TRY(output_if_successful("fio", fio.wait()));
    return {};
  };
  if (const Result<> valid = check(); !valid) {
    return fail(valid.error().code, "{}: {}", path, valid.error().describe());
  }
  const std::string name = path.substr(path.rfind('/') + 1);
  const Dataset dataset{.name = "the files of " + name,
                        .recipe = "fio " + text,
                        .build = std::bind_front(lay_out_job_files, text, choice.raw_flash_bytes)};
  return fio_workload({.suite = "fio", .name = name, .description = path}, dataset, text, choice);
}

}  // namespace barefs::bench
