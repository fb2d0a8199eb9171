// `barefs stat`, in Prometheus's text format.
#include <absl/strings/str_replace.h>

#include <span>
#include <string_view>

#include "base/printable.h"
#include "cli/status/report_text.h"

namespace barefs::cli {
namespace {

bool only_grows(std::string_view section, std::string_view key) {
  return section == "host" || key.starts_with("pages_") || key.starts_with("blocks_") ||
         key.starts_with("bytes_") || key.ends_with("_busy_us") || key == "flushes" ||
         key == "checkpoints";
}

// Prometheus wants the unit last, and times in seconds.
std::string metric_name(std::string_view section, std::string key) {
  constexpr std::string_view kBytes = "bytes_";
  const std::string_view suffix = only_grows(section, key) ? "_total" : "";
  if (key.starts_with(kBytes)) key = key.substr(kBytes.size()) + "_bytes";
  if (key.ends_with("_us")) key = key.substr(0, key.rfind('_')) + "_seconds";
  return fmt::format("barefs_{}_{}{}", section, key, suffix);
}

std::string seconds_text(const Json& us) { return fmt::format("{}", us.get<double>() / 1e6); }

// One label that is not UTF-8 would make Prometheus drop every sample.
std::string prometheus_quoted(std::string_view text) {
  return fmt::format(
      "\"{}\"",
      absl::StrReplaceAll(printable_lines(text), {{"\"", "\\\""}, {"\\", "\\\\"}, {"\n", "\\n"}}));
}

std::string metric_heading(std::string_view name, std::string_view type, std::string_view source) {
  return fmt::format("# HELP {0} {2} of 'barefs stat --json'\n# TYPE {0} {1}\n", name, type,
                     source);
}

// Each level of nested arrays adds a label, from `levels`.
std::string metric_samples(const std::string& name, const std::string& labels, const Json& value,
                           std::span<const std::string_view> levels) {
  if (!value.is_array()) {
    const Json number = value.is_boolean() ? Json(value.get<bool>() ? 1 : 0) : value;
    const bool is_time = name.find("_seconds") != std::string::npos;
    return fmt::format("{}{{{}}} {}\n", name, labels,
                       is_time ? seconds_text(number) : number.dump());
  }
  std::string text;
  for (size_t i = 0; i < value.size() && !levels.empty(); ++i) {
    text += metric_samples(name, fmt::format("{},{}=\"{}\"", labels, levels.front(), i), value[i],
                           levels.subspan(1));
  }
  return text;
}

std::string state_gauges(const Json& state, const std::string& labels) {
  constexpr std::string_view kName = "barefs_health_state";
  std::string text = metric_heading(kName, "gauge", "health.state");
  for (const char* each : {"ok", "warning", "degraded", "failing"}) {
    text += fmt::format("{}{{{},state=\"{}\"}} {}\n", kName, labels, each, state == each ? 1 : 0);
  }
  return text;
}

std::string section_metrics(const std::string& section, const Json& figures,
                            const std::string& labels) {
  constexpr auto kLevels = std::to_array<std::string_view>({"board", "bus", "chip"});
  std::string text;
  for (const auto& figure : figures.items()) {
    if (section == "health" && figure.key() == "state")
      text += state_gauges(figure.value(), labels);
    if (figure.value().is_string() || figure.key() == "problems") continue;
    // The mean over the buses is no counter: it falls when boards are added.
    if (section == "flash" && figure.key() == "bus_busy_us") continue;
    const bool is_counter = only_grows(section, figure.key());
    const std::string name = metric_name(section, figure.key());
    text += metric_heading(name, is_counter ? "counter" : "gauge", section + "." + figure.key());
    text += metric_samples(name, labels, figure.value(), kLevels);
  }
  return text;
}

std::string request_counters(const Json& requests, const std::string& labels) {
  constexpr std::string_view kName = "barefs_requests_total";
  std::string text = metric_heading(kName, "counter", "requests");
  for (const auto& kind : requests.items()) {
    text +=
        fmt::format("{}{{{},request=\"{}\"}} {}\n", kName, labels, kind.key(), kind.value().dump());
  }
  return text;
}

std::string latency_histograms(const Json& latency, const std::string& labels) {
  constexpr std::string_view kName = "barefs_latency_seconds";
  const Json& bounds = latency.at("bounds_us");
  std::string text = metric_heading(kName, "histogram", "latency");
  for (const auto& kind : latency.items()) {
    if (!kind.value().is_object()) continue;
    const std::string own_labels = fmt::format("{},request=\"{}\"", labels, kind.key());
    const Json& buckets = kind.value().at("buckets");
    uint64_t count = 0;
    for (size_t i = 0; i < buckets.size(); ++i) {
      count += buckets[i].get<uint64_t>();
      text += fmt::format("{}_bucket{{{},le=\"{}\"}} {}\n", kName, own_labels,
                          i < bounds.size() ? seconds_text(bounds[i]) : "+Inf", count);
    }
    text += fmt::format("{0}_sum{{{1}}} {2}\n{0}_count{{{1}}} {3}\n", kName, own_labels,
                        seconds_text(kind.value().at("total_us")), count);
  }
  return text;
}

}  // namespace

std::string stat_as_prometheus(const Json& report, const std::string& target) {
  const std::string labels = fmt::format("target={},stack={}", prometheus_quoted(target),
                                         prometheus_quoted(report.value("stack", "")));
  std::string text;
  for (const auto& section : report.items()) {
    if (section.key() == "latency") {
      text += latency_histograms(section.value(), labels);
    } else if (section.key() == "requests") {
      text += request_counters(section.value(), labels);
    } else if (section.value().is_object()) {
      text += section_metrics(section.key(), section.value(), labels);
    }
  }
  return text;
}

}  // namespace barefs::cli
