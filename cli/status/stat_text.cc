// `barefs stat`, for people.
#include <algorithm>
#include <array>
#include <string_view>

#include "base/printable.h"
#include "base/units.h"
#include "cli/status/report_text.h"
#include "cli/text/duration_text.h"
#include "cli/text/wrapped_text.h"

namespace barefs::cli {
namespace {

// The sections that both stacks have, which the text lays out by hand or leaves to `barefs top`.
constexpr auto kCommonSections = std::to_array<std::string_view>(
    {"capacity", "host", "flash", "wear", "health", "latency", "load"});

std::string stat_row(std::string_view name, std::string_view value) {
  return wrapped_text(name, 10, printable(value), ", ");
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
    traffic += fmt::format(", write amplification {:.2f}",
                           static_cast<double>(programmed) / static_cast<double>(written));
  }
  return rows + stat_row("flash", traffic);
}

std::string latency_row(const Json& latency) {
  std::string row;
  for (const char* kind : {"read", "write", "sync"}) {
    const int64_t count = latency.at(kind).at("count");
    const Nanos total = std::chrono::microseconds(latency.at(kind).at("total_us").get<int64_t>());
    if (count == 0) continue;
    row +=
        fmt::format("{} {} a {}", row.empty() ? "mean" : ",", format_duration(total / count), kind);
  }
  return row.empty() ? "" : stat_row("latency", row);
}

}  // namespace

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
  if (report.contains("latency")) text += latency_row(report.at("latency"));
  text +=
      stat_row("wear", fmt::format("{} to {} erases a block, mean {:.1f}", wear.at("min").dump(),
                                   wear.at("max").dump(), wear.at("mean").get<double>()));
  const Json& health = report.at("health");
  const std::string bad_blocks = fmt::format("{} bad blocks", flash.at("bad_blocks").dump());
  if (health.contains("state")) {
    text += stat_row("blocks", bad_blocks) + health_rows(health);
  } else {
    const std::string reason = health.at("reason");
    text += stat_row("health", bad_blocks + (reason.empty() ? "" : "; read-only: " + reason));
  }
  for (const auto& section : report.items()) {
    if (section.value().is_object() && std::ranges::count(kCommonSections, section.key()) == 0) {
      text += detail_row(section.key(), section.value());
    }
  }
  return text;
}

}  // namespace barefs::cli
