#include "daemon/stat_report.h"

#include <cmath>
#include <nlohmann/json.hpp>

namespace barefs::daemon {
namespace {

int64_t whole_us(Nanos time) { return std::chrono::floor<std::chrono::microseconds>(time).count(); }

Json json_of_latency(const LatencyCounts& counts) {
  return {
      {"count", counts.count()}, {"total_us", whole_us(counts.total)}, {"buckets", counts.buckets}};
}

// Arrays by board, then by bus, then by chip.
Json json_of_load(const StatReport& report) {
  const Geometry& geometry = report.geometry;
  Json buses;
  Json chips;
  for (uint32_t board = 0; board < geometry.boards; ++board) {
    for (uint32_t bus = 0; bus < geometry.buses; ++bus) {
      buses[board][bus] = whole_us(report.bus_busy.at(size_t{board} * geometry.buses + bus));
      for (uint32_t chip = 0; chip < geometry.chips; ++chip) {
        const ChipId id = geometry.chip_of(geometry.id_of({board, bus, chip, 0}));
        chips[board][bus][chip] = whole_us(report.chip_busy.at(number_of(id)));
      }
    }
  }
  return {{"bus_busy_us", std::move(buses)}, {"chip_busy_us", std::move(chips)}};
}

Json json_of_health(const fs::HealthReport& health) {
  return {{"state", name_of(health.state)},
          {"problems", health.problems},
          {"reserve_blocks", health.reserve_blocks},
          {"full_reserve_blocks", health.full_reserve_blocks},
          {"life_used_percent", std::round(health.life_used_percent * 100) / 100},
          {"bytes_written", health.lifetime.bytes_written},
          {"checksum_errors", health.lifetime.checksum_errors},
          {"damaged_files", health.damaged_files},
          {"lost_chips", health.lost_chips},
          {"metadata_survives", name_of(health.survives)},
          {"nodes_to_copy", health.nodes_to_copy},
          {"journal_is_covered", health.journal_is_covered},
          {"parity", health.parity},
          {"data_survives", health.parity > 0 ? name_of(health.data_survives) : "nothing"},
          {"rebuild_bytes", health.rebuild.bytes()},
          {"rebuild_percent", std::floor(health.rebuild.percent_done)}};
}

}  // namespace

Json json_of(const StatReport& report) {
  Json json{
      {"stack", report.stack},
      {"label", report.label},
      {"uuid", report.uuid},
      {"pid", report.pid ? Json(*report.pid) : Json()},
      {"uptime_us", whole_us(report.uptime)},
      {"capacity",
       {{"raw_bytes", report.geometry.raw_bytes()},
        {"usable_bytes", report.usable_bytes},
        {"used_bytes", report.used_bytes}}},
      {"host",
       {{"bytes_read", report.host_bytes_read}, {"bytes_written", report.host_bytes_written}}},
      {"flash",
       {{"boards", report.geometry.boards},
        {"page_bytes", report.geometry.page_bytes},
        {"block_bytes", report.geometry.block_bytes()},
        {"bad_blocks", report.bad_blocks},
        {"pages_read", report.traffic.pages_read},
        {"pages_programmed", report.traffic.pages_programmed},
        {"blocks_erased", report.traffic.blocks_erased}}},
      {"wear", {{"min", report.wear.min}, {"mean", report.wear.mean}, {"max", report.wear.max}}},
      {"health",
       {{"read_only", !report.read_only_reason.empty()}, {"reason", report.read_only_reason}}}};
  for (size_t cause = 0; cause < kCauseNames.size(); ++cause) {
    json["flash"]["pages_programmed_by_cause"][std::string(kCauseNames.at(cause))] =
        report.traffic.pages_programmed_by_cause.at(cause);
  }
  if (report.health) json["health"].update(json_of_health(*report.health));
  if (report.latencies) {
    json["latency"] = {{"bounds_us", LatencyCounts::kBoundsUs},
                       {"read", json_of_latency(report.latencies->read)},
                       {"write", json_of_latency(report.latencies->write)},
                       {"sync", json_of_latency(report.latencies->sync)}};
  }
  if (!report.chip_busy.empty()) json["load"] = json_of_load(report);
  for (const StatReport::Detail& detail : report.details) {
    json[detail.section][detail.key] = detail.value;
  }
  return json;
}

}  // namespace barefs::daemon
