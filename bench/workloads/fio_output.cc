#include "bench/workloads/fio_output.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <sstream>

namespace barefs::bench {
namespace {

using std::chrono::milliseconds;

void add_latency_bins(const nlohmann::json& direction, Nanos extra, Recorder& recorder) {
  const nlohmann::json bins = direction.at("lat_ns").value("bins", nlohmann::json::object());
  for (const auto& bin : bins.items()) {
    recorder.add_latency(Nanos(std::stoll(bin.key())) + extra, bin.value().get<uint64_t>());
  }
}

void add_job_latencies(const nlohmann::json& job, Recorder& recorder) {
  add_latency_bins(job.at("read"), Nanos(0), recorder);
  add_latency_bins(job.at("trim"), Nanos(0), recorder);
  const nlohmann::json& writes = job.at("write");
  const double write_count = writes.at("total_ios");
  const double sync_count = job.at("sync").at("lat_ns").at("N");
  if (sync_count > 0.9 * write_count) {
    add_latency_bins(job.at("sync"), Nanos(writes.at("lat_ns").at("mean").get<int64_t>()),
                     recorder);
  } else {
    add_latency_bins(writes, Nanos(0), recorder);
  }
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
  std::map<int, milliseconds> groups;  // The jobs of one run together; the groups, one by one.
  for (const nlohmann::json& job : jobs) {
    add_job_latencies(job, recorder);
    milliseconds& group_time = groups[job.at("groupid").get<int>()];
    for (const char* direction : {"read", "write", "trim"}) {
      const nlohmann::json& figures = job.at(direction);
      operations += figures.at("total_ios").get<uint64_t>();
      bytes += figures.at("io_bytes").get<uint64_t>();
      group_time = std::max(group_time, milliseconds(figures.at("runtime").get<int64_t>()));
    }
  }
  Nanos duration{0};
  for (const auto& group : groups) duration += group.second;
  // Each job's log starts at 0, so those of several groups cannot be added.
  const bool has_timeline = groups.size() == 1 && add_logged_rates(rate_log, duration, recorder);
  Measurement measurement = recorder.summary(operations, duration);
  measurement.bytes = bytes;
  if (!has_timeline) measurement.timeline.clear();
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

}  // namespace

Result<Measurement> measurement_from_fio(const std::string& output, const std::string& rate_log,
                                         FioJobs counted) {
  try {
    // Notes may come before the JSON.
    const auto report =
        nlohmann::json::parse(output.substr(std::min(output.find('{'), output.size())));
    const nlohmann::json& jobs = report.at("jobs");
    Measurement measurement = counted == FioJobs::all ? sum_of_jobs(jobs, rate_log)
                                                      : first_job_beside_others(jobs, rate_log);
    if (measurement.operations > 0 && measurement.seconds > 0) return measurement;
    return fail(EINVAL, "the fio job did nothing that could be timed; give it more to do");
  } catch (const std::exception& error) {
    return fail(EIO, "fio's output cannot be read: {}", error.what());
  }
}

}  // namespace barefs::bench
