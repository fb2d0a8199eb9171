#include "cli/top/layout.h"

#include "base/printable.h"
#include "cli/text/duration_text.h"
#include "cli/text/progress_line.h"
#include "cli/top/load_map.h"

namespace barefs::cli {
namespace {

constexpr double kMicrosPerSecond = 1e6;
constexpr double kBytesPerMegabyte = 1e6;

// How the counters grew from the earlier sample to the latest.
class Growth {
 public:
  explicit Growth(const TopView& view) : earlier_(view.earlier), latest_(view.latest) {}

  [[nodiscard]] double of(uint64_t Sample::*counter) const {
    return static_cast<double>(latest_.*counter - earlier_.*counter);
  }
  [[nodiscard]] double per_second(double amount) const {
    return amount * kMicrosPerSecond / std::max(of(&Sample::uptime_us), 1.0);
  }
  [[nodiscard]] double mb_per_s(uint64_t Sample::*counter, uint64_t unit_bytes = 1) const {
    return per_second(of(counter) * static_cast<double>(unit_bytes)) / kBytesPerMegabyte;
  }

  [[nodiscard]] LatencyCounts of(LatencyCounts RequestLatencies::*kind) const {
    LatencyCounts counts = latest_.latencies.*kind;
    const LatencyCounts& before = earlier_.latencies.*kind;
    counts.total -= before.total;
    for (size_t i = 0; i < counts.buckets.size(); ++i) counts.buckets[i] -= before.buckets[i];
    return counts;
  }

  // Boards may have been added in between.
  [[nodiscard]] std::vector<double> shares_of(std::vector<uint64_t> Sample::*busy_us) const {
    const std::vector<uint64_t>& before = earlier_.*busy_us;
    std::vector<double> shares((latest_.*busy_us).begin(), (latest_.*busy_us).end());
    for (size_t i = 0; i < shares.size(); ++i) {
      if (i < before.size()) shares[i] -= static_cast<double>(before[i]);
      shares[i] = std::clamp(per_second(shares[i]) / kMicrosPerSecond, 0.0, 1.0);
    }
    return shares;
  }

 private:
  const Sample& earlier_;
  const Sample& latest_;
};

std::string bound_of_99_percent(const LatencyCounts& counts) {
  const uint64_t needed = counts.count() - counts.count() / 100;
  uint64_t seen = 0;
  for (size_t i = 0; i < LatencyCounts::kBoundsUs.size(); ++i) {
    seen += counts.buckets[i];
    if (seen >= needed) {
      return "< " + format_duration(std::chrono::microseconds(LatencyCounts::kBoundsUs[i]));
    }
  }
  return "> " + format_duration(std::chrono::microseconds(LatencyCounts::kBoundsUs.back()));
}

ScreenLine title_line(const TopView& view, size_t columns) {
  const Sample& sample = view.latest;
  const uint64_t seconds = sample.uptime_us / 1'000'000;
  const std::string right =
      fmt::format("  up {}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
  const std::string label = sample.label.empty() ? "" : fmt::format(" \"{}\"", sample.label);
  const size_t room = columns - std::min(columns, right.size());
  const std::string left = printable(sample.stack + label + " on " + view.target);
  ScreenLine line = clipped({{{left + std::string(room, ' '), Style::title}}}, {room, 1}).front();
  line.push_back({right, Style::title});
  return line;
}

Screen traffic_table(const Sample& sample, const Growth& growth) {
  const auto host = [&](const char* name, LatencyCounts RequestLatencies::*kind,
                        uint64_t Sample::*bytes) {
    const LatencyCounts counts = growth.of(kind);
    const bool any = counts.count() > 0;
    return fmt::format("{:<6}{:>8}{:>12.0f}{:>10}{:>11}", name,
                       bytes != nullptr ? fmt::format("{:.1f}", growth.mb_per_s(bytes)) : "",
                       growth.per_second(static_cast<double>(counts.count())),
                       any ? format_duration(counts.mean()) : "-",
                       any ? bound_of_99_percent(counts) : "-");
  };
  const auto flash = [&](const char* name, uint64_t Sample::*counter, uint64_t unit_bytes) {
    return fmt::format("      {:<8}{:>9.1f}{:>10.0f}", name, growth.mb_per_s(counter, unit_bytes),
                       growth.per_second(growth.of(counter)));
  };
  return {{{fmt::format("{:<6}{:>8}{:>12}{:>10}{:>11}      {:<8}{:>9}{:>10}", "Host", "MB/s",
                        "requests/s", "mean", "99%", "Flash", "MB/s", "ops/s"),
            Style::heading}},
          {{host("read", &RequestLatencies::read, &Sample::host_bytes_read)},
           {flash("read", &Sample::pages_read, sample.page_bytes)}},
          {{host("write", &RequestLatencies::write, &Sample::host_bytes_written)},
           {flash("program", &Sample::pages_programmed, sample.page_bytes)}},
          {{host("sync", &RequestLatencies::sync, nullptr)},
           {flash("erase", &Sample::blocks_erased, sample.block_bytes)}}};
}

std::string amplification_text(const Sample& sample, const Growth& growth) {
  const auto ratio = [&sample](double pages, double host_bytes) {
    if (host_bytes == 0) return std::string("-");
    return fmt::format("{:.2f}", pages * static_cast<double>(sample.page_bytes) / host_bytes);
  };
  return fmt::format(
      "amplification {} now, {} since the mount",
      ratio(growth.of(&Sample::pages_programmed), growth.of(&Sample::host_bytes_written)),
      ratio(static_cast<double>(sample.pages_programmed),
            static_cast<double>(sample.host_bytes_written)));
}

std::string cleaner_text(const Sample& sample, const Growth& growth) {
  const double moving = growth.mb_per_s(&Sample::bytes_moved);
  return fmt::format(
      "{}; {} moved since the mount{}",
      moving > 0 ? fmt::format("moving {:.1f} MB/s", moving) : "moving nothing",
      format_size(sample.bytes_moved),
      sample.free_blocks ? fmt::format("; {} blocks free", *sample.free_blocks) : "");
}

Screen state_lines(const Sample& sample, const Growth& growth) {
  const auto line = [](const char* name, const std::string& text) {
    return ScreenLine{{fmt::format("{:<10}", name), Style::heading}, {text}};
  };
  const double used = static_cast<double>(sample.used_bytes) /
                      static_cast<double>(std::max<uint64_t>(sample.usable_bytes, 1));
  Screen lines{
      line("Writes", amplification_text(sample, growth)),
      line("Cleaner", cleaner_text(sample, growth)),
      line("Wear",
           fmt::format("{} to {} erases a block, mean {:.1f}; {} bad blocks", sample.least_erases,
                       sample.most_erases, sample.mean_erases, sample.bad_blocks)),
      line("Space", fmt::format("{} {:3.0f}%  {} of {}", share_bar(used), 100 * used,
                                format_size(sample.used_bytes), format_size(sample.usable_bytes)))};
  if (sample.health_state.empty()) return lines;
  lines.push_back(
      line("Health",
           fmt::format("{}; reserve {} blocks, life {:.0f}% used, {} errors, {} files damaged",
                       printable(sample.health_state), sample.reserve_blocks,
                       sample.life_used_percent, sample.checksum_errors, sample.damaged_files)));
  return lines;
}

// Blank while all is well.
ScreenLine alarm_line(const TopView& view) {
  if (!view.trouble.empty()) return {{printable(view.trouble), Style::alarm}};
  if (!view.latest.read_only_reason.empty()) {
    return {{"Read-only: " + printable(view.latest.read_only_reason), Style::alarm}};
  }
  if (view.latest.first_problem.empty()) return {};
  return {{printable(view.latest.first_problem), Style::alarm}};
}

}  // namespace

Screen lay_out(const TopView& view, ScreenSize size) {
  const Growth growth(view);
  Screen screen{title_line(view, size.columns), alarm_line(view)};
  for (const Screen& part :
       {traffic_table(view.latest, growth), state_lines(view.latest, growth)}) {
    screen.insert(screen.end(), part.begin(), part.end());
    screen.emplace_back();
  }
  const LoadShares load{view.latest.boards, growth.shares_of(&Sample::bus_busy_us),
                        growth.shares_of(&Sample::chip_busy_us)};
  const Screen map = load_map(load, {size.columns, size.rows - std::min(size.rows, screen.size())});
  screen.insert(screen.end(), map.begin(), map.end());
  return clipped(std::move(screen), size);
}

}  // namespace barefs::cli
