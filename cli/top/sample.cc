#include "cli/top/sample.h"

#include <nlohmann/json.hpp>

namespace barefs::cli {
namespace {

// A daemon of another release may lack any key.
template <class T = uint64_t>
T figure_at(const nlohmann::json& report, const std::string& path) {
  return report.value(nlohmann::json::json_pointer(path), T{});
}

void append_numbers(const nlohmann::json& nested, std::vector<uint64_t>& numbers) {
  if (nested.is_number()) return numbers.push_back(nested.get<uint64_t>());
  if (!nested.is_array()) return;
  for (const nlohmann::json& inner : nested) append_numbers(inner, numbers);
}

std::vector<uint64_t> numbers_at(const nlohmann::json& report, const std::string& path) {
  std::vector<uint64_t> numbers;
  const nlohmann::json::json_pointer pointer(path);
  if (report.contains(pointer)) append_numbers(report.at(pointer), numbers);
  return numbers;
}

LatencyCounts latency_at(const nlohmann::json& report, const std::string& path) {
  LatencyCounts counts{.total = std::chrono::microseconds(figure_at(report, path + "/total_us"))};
  const std::vector<uint64_t> buckets = numbers_at(report, path + "/buckets");
  if (buckets.size() == counts.buckets.size()) std::ranges::copy(buckets, counts.buckets.begin());
  return counts;
}

}  // namespace

Sample Sample::of(const nlohmann::json& report) {
  Sample sample{
      .stack = figure_at<std::string>(report, "/stack"),
      .label = figure_at<std::string>(report, "/label"),
      .read_only_reason = figure_at<std::string>(report, "/health/reason"),
      .pid = figure_at<int>(report, "/pid"),
      .uptime_us = figure_at(report, "/uptime_us"),
      .usable_bytes = figure_at(report, "/capacity/usable_bytes"),
      .used_bytes = figure_at(report, "/capacity/used_bytes"),
      .host_bytes_read = figure_at(report, "/host/bytes_read"),
      .host_bytes_written = figure_at(report, "/host/bytes_written"),
      .latencies = {latency_at(report, "/latency/read"), latency_at(report, "/latency/write"),
                    latency_at(report, "/latency/sync")},
      .page_bytes = figure_at(report, "/flash/page_bytes"),
      .block_bytes = figure_at(report, "/flash/block_bytes"),
      .pages_read = figure_at(report, "/flash/pages_read"),
      .pages_programmed = figure_at(report, "/flash/pages_programmed"),
      .blocks_erased = figure_at(report, "/flash/blocks_erased"),
      .bytes_moved =
          figure_at(report, report.contains("ftl") ? "/ftl/bytes_moved" : "/cleaner/bytes_moved"),
      .bad_blocks = figure_at(report, "/flash/bad_blocks"),
      .least_erases = figure_at(report, "/wear/min"),
      .most_erases = figure_at(report, "/wear/max"),
      .mean_erases = figure_at<double>(report, "/wear/mean"),
      .health_state = figure_at<std::string>(report, "/health/state"),
      .first_problem = figure_at<std::string>(report, "/health/problems/0"),
      .reserve_blocks = figure_at(report, "/health/reserve_blocks"),
      .life_used_percent = figure_at<double>(report, "/health/life_used_percent"),
      .damaged_files = figure_at(report, "/health/damaged_files"),
      .checksum_errors = figure_at(report, "/health/checksum_errors"),
      .boards = figure_at(report, "/flash/boards"),
      .bus_busy_us = numbers_at(report, "/load/bus_busy_us"),
      .chip_busy_us = numbers_at(report, "/load/chip_busy_us")};
  if (report.contains("cleaner")) sample.free_blocks = figure_at(report, "/cleaner/free_blocks");
  return sample;
}

}  // namespace barefs::cli
