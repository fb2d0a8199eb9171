#include "bench/workloads/fio.h"

#include <absl/strings/str_replace.h>
#include <unistd.h>

#include <array>
#include <filesystem>

#include "base/temporary_directory.h"
#include "base/text_file.h"
#include "base/try.h"
#include "bench/host_files.h"
#include "bench/workloads/files.h"
#include "bench/workloads/fio_job.h"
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
    {"random-write-zipf", "8 KiB writes drawn from zipf 0.9, 32 in flight",
     "rw=randwrite bs=8k direct=1 ioengine=libaio iodepth=32 random_distribution=zipf:0.9 "
     "end_fsync=1"},
    {"sync-write", "Random 4 KiB writes, each with an fsync",
     "rw=randwrite bs=4k fsync=1 number_ios=5000"},
    {"sync-write-8", "Random 4 KiB writes, each with an fsync",
     "rw=randwrite bs=4k fsync=1 number_ios=2500 numjobs=8", Unit::operations, 8},
    {"direct-sync-write-8", "Random direct 4 KiB writes, each with an fsync",
     "rw=randwrite bs=4k direct=1 fsync=1 number_ios=2500 numjobs=8", Unit::operations, 8},
    {"dsync-write-8", "Random 4 KiB writes with O_DSYNC",
     "rw=randwrite bs=4k sync=dsync number_ios=2500 numjobs=8", Unit::operations, 8},
});

// A job's text in a file, with room beside it for fio's logs. Its inputs are links there, since a
// job file cannot spell every path.
struct JobFile {
  static Result<JobFile> of(const FioJob& job) {
    TRY_ASSIGN(TemporaryDirectory directory, TemporaryDirectory::create_in("/tmp"));
    JobFile file{std::move(directory)};
    const std::string stem = file.scratch / "input";
    for (size_t i = 0; i < job.inputs.size(); ++i) {
      const std::string link = stem + std::to_string(i);
      if (::symlink(job.inputs[i].c_str(), link.c_str()) != 0) return fail_errno(link);
    }
    TRY(write_text_file(file.scratch / "job",
                        absl::StrReplaceAll(job.text, {{std::string(kFioInputMark), stem}})));
    return file;
  }

  // With threads for jobs, no process outlives the one that we start.
  Result<Process> start_fio(Arguments options, const std::string& working_directory) const {
    options.insert(options.begin(), {"fio", "--thread"});
    options.push_back(scratch / "job");
    return Process::start(options, working_directory);
  }

  TemporaryDirectory scratch;
};

Result<> run_fio_job(const FioJob& chosen, FioJobs counted, std::optional<Nanos> limit,
                     double guessed_seconds, const Trial& trial) {
  TRY_ASSIGN(const JobFile job, JobFile::of(chosen));
  // fio ignores the seed unless randrepeat is off.
  Arguments options{
      "--output-format=json+",
      "--lat_percentiles=1",
      "--randrepeat=0",
      fmt::format("--randseed={}", trial.seed % 1'000'000'007),
      "--write_iops_log=" + job.scratch / "rate",
      fmt::format("--log_avg_msec={}", Recorder::kTick / std::chrono::milliseconds(1))};
  if (limit) options.push_back(fmt::format("--runtime={:.0f}ms", seconds_of(*limit) * 1e3));
  return trial.measure([&]() -> Result<Measurement> {
    TRY_ASSIGN(Process fio, job.start_fio(options, trial.directory));
    TRY_ASSIGN(const std::string output,
               await_program("fio", fio, trial.heartbeat, guessed_seconds));
    std::string rate_log;
    for (int thread = 1; thread == 1 || counted == FioJobs::all; ++thread) {
      const auto log = read_text_file(fmt::format("{}_iops.{}.log", job.scratch / "rate", thread));
      if (!log) break;
      rate_log += *log;
    }
    return measurement_from_fio(output, rate_log, counted);
  });
}

Failure larger_than_flash(uint64_t flash_bytes) {
  return fail(ENOSPC, "its files are larger than the flash's {}; raise --size",
              format_size(flash_bytes));
}

// It comes first, so that fio can still lengthen a file that another of the jobs uses.
Result<> lay_out_for_replay(const FioJob& job, uint64_t most_bytes, const std::string& directory,
                            const Heartbeat& heartbeat) {
  const std::filesystem::path root = directory;
  uint64_t room = most_bytes;
  for (const auto& [name, length] : job.replayed_files) {
    if (length > room) return larger_than_flash(most_bytes);
    room -= length;
    TRY(make_directories((root / name).parent_path()));
    TRY(write_random_file(root / name, length, heartbeat));
  }
  return {};
}

Result<> lay_out_job_files(FioJob job, uint64_t most_bytes, const std::string& directory,
                           const Heartbeat& heartbeat) {
  for (const std::string& name : job.directories) {
    TRY(make_directories(std::filesystem::path(directory) / name));
  }
  TRY(lay_out_for_replay(job, most_bytes, directory, part_of(heartbeat, 0, 0)));
  // A job that deletes its files when it ends would delete those that it has just laid out.
  job.text = absl::StrReplaceAll(job.text, {{"\nunlink=", "\n;"}, {"\nunlink\n", "\n"}});
  TRY_ASSIGN(const JobFile file, JobFile::of(job));
  // Without `overwrite` a writer's file would be left as zeros, which favour compression.
  TRY_ASSIGN(
      Process fio,
      file.start_fio({"--create_only=1", "--overwrite=1", "--fallocate=truncate"}, directory));
  const Heartbeat while_it_fits = [&](double fraction) -> Result<> {
    if (tree_bytes(directory) <= most_bytes) return heartbeat(fraction);
    return larger_than_flash(most_bytes);
  };
  TRY(await_program("fio", fio, while_it_fits, 5));
  return while_it_fits(1);
}

// A pattern's file decides the data, and the time of its last change stands for its contents.
std::string recipe_of_job(const FioJob& job) {
  std::string recipe = "fio " + job.text;
  for (const auto& [name, length] : job.replayed_files) {
    recipe += fmt::format("{} {}\n", name, length);
  }
  for (const std::string& input : job.inputs) {
    std::error_code code;
    const auto changed = std::filesystem::last_write_time(input, code).time_since_epoch();
    recipe += fmt::format("{} {}\n", input, changed.count());
  }
  return recipe;
}

Workload fio_workload(WorkloadLabel label, Dataset dataset, const FioJob& job,
                      const WorkloadChoice& choice, FioJobs counted = FioJobs::all) {
  const double seconds = seconds_of(choice.time_limit.value_or(std::chrono::seconds(6)));
  return {.label = std::move(label),
          .dataset = std::move(dataset),
          .guessed_seconds = seconds,
          .run = std::bind_front(run_fio_job, job, counted, choice.time_limit, seconds)};
}

std::string job_section(const char* name, const char* file, uint64_t bytes, const char* options) {
  return fmt::format("[{}]\nfilename={}\nsize={}\n{}\n", name, file, bytes,
                     absl::StrReplaceAll(options, {{" ", "\n"}}));
}

}  // namespace

Result<> check_fio_installed() {
  if (find_program("fio")) return {};
  return fail(ENOENT, "fio is not installed; install the package fio");
}

std::vector<Workload> stock_fio_workloads(const WorkloadChoice& choice) {
  const uint64_t file_bytes = data_file_bytes(choice);
  std::vector<Workload> workloads;
  for (StockJob job : kStockJobs) {
    std::string options = job.options;
    if (choice.clients && job.writer_beside == nullptr) {
      job.clients = *choice.clients;
      options =
          fmt::format("{} numjobs={}", options.substr(0, options.find(" numjobs=")), job.clients);
      job.options = options.c_str();
    }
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
                                     plain_files_dataset(choice), {.text = text}, choice,
                                     job.writer_beside != nullptr ? FioJobs::first : FioJobs::all));
  }
  return workloads;
}

Result<Workload> fio_workload_from_file(const std::string& path, const WorkloadChoice& choice) {
  TRY(check_fio_installed());
  TRY_ASSIGN(const FioJob job, read_fio_job(path));
  TRY_ASSIGN(const JobFile file, JobFile::of(job));
  TRY_ASSIGN(Process fio, file.start_fio({"--parse-only"}, file.scratch.path()));
  TRY(with_context(path, output_if_successful("fio", fio.wait())));
  const std::string name = path.substr(path.rfind('/') + 1);
  const Dataset dataset{.name = "the files of " + name,
                        .recipe = recipe_of_job(job),
                        .build = std::bind_front(lay_out_job_files, job, choice.raw_flash_bytes)};
  return fio_workload({.suite = "fio", .name = name, .description = path}, dataset, job, choice);
}

}  // namespace barefs::bench
