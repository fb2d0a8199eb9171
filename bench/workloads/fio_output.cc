#include "bench/workloads/fio_output.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <sstream>

namespace barefs::bench {
namespace {

using std::chrono::milliseconds;

// These engines create, examine or delete whole files. fio times each of those as a completion, and
// then counts reads or writes of the file that never take place.
bool works_on_whole_files(const nlohmann::json& job) {
  const std::string engine = job.at("job options").value("ioengine", "");
  return engine.starts_with("file") || engine.starts_with("dir");
}

// Yields how many it added. fio keeps one histogram: of whole latencies, or of completions alone if
// the job or its engine does not time the submissions. With gtod_reduce it keeps none.
uint64_t add_latency_bins(const nlohmann::json& direction, Nanos extra, Recorder& recorder) {
  for (const char* kind : {"lat_ns", "clat_ns"}) {
    if (!direction.contains(kind)) continue;
    const nlohmann::json bins = direction.at(kind).value("bins", nlohmann::json::object());
    uint64_t added = 0;
    for (const auto& bin : bins.items()) {
      recorder.add_latency(Nanos(std::stoll(bin.key())) + extra, bin.value().get<uint64_t>());
      added += bin.value().get<uint64_t>();
    }
    if (added > 0) return added;
  }
  return 0;
}

// Yields whether fio timed the job's operations.
bool add_job_latencies(const nlohmann::json& job, Recorder& recorder) {
  uint64_t added = add_latency_bins(job.at("read"), Nanos(0), recorder) +
                   add_latency_bins(job.at("trim"), Nanos(0), recorder);
  const nlohmann::json& writes = job.at("write");
  const double write_count = writes.at("total_ios");
  const double sync_count = job.at("sync").at("lat_ns").at("N");
  if (sync_count > 0.9 * write_count) {
    const int64_t mean_ns = std::max(writes.at("lat_ns").at("mean").get<int64_t>(),
                                     writes.at("clat_ns").at("mean").get<int64_t>());
    added += add_latency_bins(job.at("sync"), Nanos(mean_ns), recorder);
  } else {
    added += add_latency_bins(writes, Nanos(0), recorder);
  }
  return added > 0;
}

// Each line begins with the end of a tick in milliseconds, and the rate during it. Yields whether
// any fell within the run: a job may send its log elsewhere, or count its time from 1970.
bool add_logged_rates(const std::string& rate_log, Nanos duration, Recorder& recorder) {
  std::istringstream lines(rate_log);
  int64_t end_ms = 0;
  char comma = 0;
  double rate = 0;
  bool any = false;
  for (std::string rest; lines >> end_ms >> comma >> rate && std::getline(lines, rest);) {
    const Nanos middle = std::max(Nanos(0), milliseconds(end_ms) - Recorder::kTick / 2);
    if (middle > duration) continue;
    recorder.add_completions(middle, rate * seconds_of(Recorder::kTick));
    any = true;
  }
  return any;
}

Measurement sum_of_jobs(const nlohmann::json& jobs, const std::string& rate_log) {
  Recorder recorder;
  uint64_t operations = 0;
  uint64_t bytes = 0;
  bool all_are_timed = true;
  std::map<int, milliseconds> groups;  // The jobs of one run together; the groups, one by one.
  for (const nlohmann::json& job : jobs) {
    const bool is_timed = add_job_latencies(job, recorder);
    const bool counts_files = works_on_whole_files(job);
    milliseconds& group_time = groups[job.at("groupid").get<int>()];
    for (const char* direction : {"read", "write", "trim"}) {
      const nlohmann::json& figures = job.at(direction);
      const uint64_t count = counts_files ? figures.at("clat_ns").at("N") : figures.at("total_ios");
      operations += count;
      if (count > 0 && !is_timed) all_are_timed = false;
      if (!counts_files) bytes += figures.at("io_bytes").get<uint64_t>();
      group_time = std::max(group_time, milliseconds(figures.at("runtime").get<int64_t>()));
    }
  }
  Nanos duration{0};
  for (const auto& group : groups) duration += group.second;
  // Each job's log starts at 0, so those of several groups cannot be added.
  const bool has_timeline = groups.size() == 1 &&
                            std::none_of(jobs.begin(), jobs.end(), works_on_whole_files) &&
                            add_logged_rates(rate_log, duration, recorder);
  Measurement measurement = recorder.summary(operations, duration);
  measurement.bytes = bytes;
  if (!has_timeline) measurement.timeline.clear();
  if (!all_are_timed) measurement.latency = {};
  return measurement;
}

Measurement first_job_beside_others(nlohmann::json jobs, const std::string& rate_log) {
  Measurement first = sum_of_jobs(nlohmann::json::array({jobs.at(0)}), rate_log);
  jobs.erase(0);
  const Measurement others = sum_of_jobs(jobs, "");
  first.background.emplace();
  if (others.seconds > 0) {
    first.background = {static_cast<double>(others.operations) / others.seconds,
                        static_cast<double>(others.bytes) / others.seconds / 1e6};
  }
  return first;
}

// Each job comes with all the options that apply to it.
nlohmann::json jobs_in_fio_output(std::string output) {
  // fio copies the job's names and descriptions as they are, which need not be valid in JSON.
  std::ranges::replace_if(
      output, [](unsigned char byte) { return byte != '\n' && (byte < ' ' || byte > '~'); }, ' ');
  // Notes may come before the JSON, and after it.
  std::istringstream text(output.substr(std::min(output.find("{\n"), output.size())));
  nlohmann::json report;
  text >> report;
  for (nlohmann::json& job : report.at("jobs")) {
    nlohmann::json options = report.value("global options", nlohmann::json::object());
    options.update(job.value("job options", nlohmann::json::object()));
    job["job options"] = options;
  }
  return report.at("jobs");
}

}  // namespace

Result<Measurement> measurement_from_fio(const std::string& output, const std::string& rate_log,
                                         FioJobs counted) {
  try {
    const nlohmann::json jobs = jobs_in_fio_output(output);
    Measurement measurement = counted == FioJobs::all ? sum_of_jobs(jobs, rate_log)
                                                      : first_job_beside_others(jobs, rate_log);
    if (measurement.operations > 0 && measurement.seconds > 0) return measurement;
    if (measurement.operations == 0 && works_on_whole_files(jobs.at(0))) {
      return fail(EINVAL,
                  "fio timed none of the job's files, and so did not count them; remove "
                  "gtod_reduce and disable_lat");
    }
    return fail(EINVAL, "the fio job did nothing that could be timed; give it more to do");
  } catch (const std::exception& error) {
    return fail(EIO, "fio's output cannot be read: {}", error.what());
  }
}

}  // namespace barefs::bench
