#include "cli/daemon/stat_report.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>
#include <string_view>

#include "base/units.h"

namespace barefs::cli {
namespace {

// The sections that both stacks have, which the text lays out by hand.
constexpr auto kCommonSections =
    std::to_array<std::string_view>({"capacity", "host", "flash", "wear", "health"});

bool counts_since_mount(std::string_view section, std::string_view key) {
  return section == "host" || section == "requests" || key.starts_with("pages_") ||
         key.starts_with("blocks_") || key.starts_with("bytes_");
}

std::string prometheus_quoted(std::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\' || letter == '\n') quoted += '\\';
    quoted += letter == '\n' ? 'n' : letter;
  }
  return quoted + '"';
}

std::string stat_row(std::string_view name, std::string_view value) {
  return fmt::format("{:<10}{}\n", name, value);
}

std::string detail_row(const std::string& section, const Json& figures) {
  std::string row;
  for (const auto& figure : figures.items()) {
    std::string name = figure.key();
    std::ranges::replace(name, '_', ' ');
    const auto value = figure.value().get<uint64_t>();
    const bool is_size = name.find("bytes") != std::string::npos;
    row += fmt::format("{}{} {}", row.empty() ? "" : ", ", name,
                       is_size ? format_size(value) : std::to_string(value));
  }
  return stat_row(section, row);
}

std::string traffic_rows(const Json& host, const Json& flash) {
  const uint64_t page_bytes = flash.at("page_bytes");
  const uint64_t written = host.at("bytes_written");
  const uint64_t programmed = flash.at("pages_programmed").get<uint64_t>() * page_bytes;
  std::string rows = stat_row(
      "host",
      fmt::format("{} read, {} written", format_size(host.at("bytes_read")), format_size(written)));
  std::string traffic =
      fmt::format("{} read, {} programmed, {} blocks erased",
                  format_size(flash.at("pages_read").get<uint64_t>() * page_bytes),
                  format_size(programmed), flash.at("blocks_erased").get<uint64_t>());
  if (written > 0) {
    traffic += fmt::format("; write amplification {:.2f}",
                           static_cast<double>(programmed) / static_cast<double>(written));
  }
  return rows + stat_row("flash", traffic);
}

}  // namespace

Json json_of(const StatReport& report) {
  Json json{
      {"stack", report.stack},
      {"label", report.label},
      {"uuid", report.uuid},
      {"pid", report.pid ? Json(*report.pid) : Json()},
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
  for (const StatReport::Detail& detail : report.details) {
    json[detail.section][detail.key] = detail.value;
  }
  return json;
}

std::string stat_as_text(const Json& report) {
  const Json& capacity = report.at("capacity");
  const Json& flash = report.at("flash");
  const Json& wear = report.at("wear");
  const Json& pid = report.at("pid");

  std::string volume = report.at("stack");
  const std::string label = report.at("label");
  const std::string uuid = report.at("uuid");
  if (!label.empty()) volume += fmt::format(" \"{}\"", label);
  if (!uuid.empty()) volume += ", " + uuid;
  std::string text = stat_row("volume", volume);
  text += stat_row("daemon", pid.is_null() ? "none: not mounted" : "pid " + pid.dump());
  text += stat_row(
      "space",
      fmt::format("{} used of {}, on {} of flash", format_size(capacity.at("used_bytes")),
                  format_size(capacity.at("usable_bytes")), format_size(capacity.at("raw_bytes"))));
  if (!pid.is_null()) text += traffic_rows(report.at("host"), flash);
  text +=
      stat_row("wear", fmt::format("{} to {} erases a block, mean {:.1f}", wear.at("min").dump(),
                                   wear.at("max").dump(), wear.at("mean").get<double>()));
  const std::string reason = report.at("health").at("reason");
  text += stat_row("health", fmt::format("{} bad blocks{}", flash.at("bad_blocks").dump(),
                                         reason.empty() ? "" : "; read-only: " + reason));
  for (const auto& section : report.items()) {
    if (section.value().is_object() && std::ranges::count(kCommonSections, section.key()) == 0) {
      text += detail_row(section.key(), section.value());
    }
  }
  return text;
}

std::string stat_as_prometheus(const Json& report, const std::string& target) {
  const std::string labels = fmt::format("target={},stack={}", prometheus_quoted(target),
                                         prometheus_quoted(report.value("stack", "")));
  std::string text;
  for (const auto& section : report.items()) {
    if (!section.value().is_object()) continue;
    for (const auto& figure : section.value().items()) {
      const Json& value = figure.value();
      if (value.is_string()) continue;
      const bool is_counter = counts_since_mount(section.key(), figure.key());
      const std::string name =
          fmt::format("barefs_{}_{}{}", section.key(), figure.key(), is_counter ? "_total" : "");
      text += fmt::format("# HELP {0} {1}.{2} of 'barefs stat --json'\n# TYPE {0} {3}\n", name,
                          section.key(), figure.key(), is_counter ? "counter" : "gauge");
      const Json number = value.is_boolean() ? Json(value.get<bool>() ? 1 : 0) : value;
      text += fmt::format("{}{{{}}} {}\n", name, labels, number.dump());
    }
  }
  return text;
}

}  // namespace barefs::cli
