#include "bench/results.h"

#include <fmt/format.h>

#include <algorithm>

namespace barefs::bench {

std::string_view name_of(State state) { return state == State::fresh ? "fresh" : "aged"; }

Usage Usage::since(const Usage& earlier) const {
  Usage growth = *this;
  growth.host_bytes_written -= earlier.host_bytes_written;
  growth.pages_read -= earlier.pages_read;
  growth.pages_programmed -= earlier.pages_programmed;
  growth.blocks_erased -= earlier.blocks_erased;
  for (size_t cause = 0; cause < kCauseNames.size(); ++cause) {
    growth.pages_programmed_by_cause.at(cause) -= earlier.pages_programmed_by_cause.at(cause);
  }
  growth.bytes_moved -= earlier.bytes_moved;
  growth.free_blocks_gained -= earlier.free_blocks_gained;
  growth.bus_busy_seconds -= earlier.bus_busy_seconds;
  growth.daemon_cpu_seconds -= earlier.daemon_cpu_seconds;
  growth.machine_cpu_seconds -= earlier.machine_cpu_seconds;
  growth.loop_reads = loop_reads.since(earlier.loop_reads);
  growth.loop_flushes = loop_flushes.since(earlier.loop_flushes);
  growth.ftl_reads = ftl_reads.since(earlier.ftl_reads);
  growth.ftl_flushes = ftl_flushes.since(earlier.ftl_flushes);
  return growth;
}

std::string text_of_coordinates(const Coordinates& coordinates) {
  std::vector<std::string> pairs;
  pairs.reserve(coordinates.size());
  for (const Coordinate& one : coordinates) pairs.push_back(one.key + "=" + one.value);
  return fmt::to_string(fmt::join(pairs, ", "));
}

std::string CaseResults::title(bool with_clients) const {
  std::string text = workload.suite + " " + workload.name;
  if (!workload.variant.empty()) text += fmt::format(" ({})", workload.variant);
  if (workload.suite == "ycsb" && with_clients &&
      std::ranges::count(coordinates, "clients", &Coordinate::key) == 0) {
    text += fmt::format(", {} client{}", workload.clients, workload.clients == 1 ? "" : "s");
  }
  if (workload.timed_flash) text += fmt::format(", {}", name_of(state));
  return coordinates.empty() ? text : text + ", " + text_of_coordinates(coordinates);
}

bool CaseResults::has_runs() const {
  return std::ranges::any_of(runs, [](const auto& of_stack) { return !of_stack.empty(); });
}

double Study::figure(std::string_view row, std::string_view column) const {
  const auto across = std::ranges::find(columns, column) - columns.begin();
  const auto down = std::ranges::find(rows, row, &Row::label) - rows.begin();
  return rows.at(static_cast<size_t>(down)).figures.at(static_cast<size_t>(across));
}

std::optional<size_t> Results::stack_named(std::string_view name) const {
  const auto found = std::ranges::find(stacks, name, &Stack::name);
  if (found == stacks.end()) return std::nullopt;
  return static_cast<size_t>(found - stacks.begin());
}

}  // namespace barefs::bench
