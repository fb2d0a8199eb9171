#include "device-emu/validation.h"

#include <algorithm>
#include <array>

#include "base/try.h"

namespace barefs::emu {
namespace {

using Figure = PublishedRow::Figure;

void add_minflash_rows(std::vector<PublishedRow>& rows) {
  const auto add = [&](const char* what, uint32_t boards, RawWorkload workload, Figure figure,
                       double published, const char* fitted_by) {
    const double tolerance = figure == Figure::least_share_percent ? 0.02 : 0.05;
    rows.push_back({"minflash", what, boards, workload, figure, published, tolerance, fitted_by});
  };
  const RawWorkload one_host{.random = true, .depth = 128};
  const RawWorkload four_hosts{.random = true, .depth = 128, .hosts = 4};
  add("One read", 1, {}, Figure::mean_latency_us, 128, "decode, host_submit, host_complete");
  add("One write, fast page", 1, {.writes = true}, Figure::min_latency_us, 476, "host_write");
  add("Sequential read", 1, {.depth = 128}, Figure::mb_per_s, 1200, "turnaround");
  add("Random read (\"slightly lower\")", 1, one_host, Figure::mb_per_s, 1200, "");
  add("Random read, 2 boards", 2, one_host, Figure::mb_per_s, 1320, "host_read");
  add("Random read, 4 boards", 4, one_host, Figure::mb_per_s, 1320, "");
  add("4 hosts, 1 board: total", 1, four_hosts, Figure::mb_per_s, 1200, "");
  add("4 hosts, 1 board: least share / most", 1, four_hosts, Figure::least_share_percent, 100, "");
  add("2 hosts, 2 boards, random read", 2, {.random = true, .depth = 128, .hosts = 2},
      Figure::mb_per_s, 2208, "");
  add("4 hosts, 4 boards, random read", 4, four_hosts, Figure::mb_per_s, 3800, "router");
}

void add_cosmos_rows(std::vector<PublishedRow>& rows) {
  struct Series {
    const char* profile;
    bool writes;
    std::array<double, 3> latency_us;
    std::array<const char*, 3> fitted_by;
  };
  const auto add = [&](const char* profile, const std::string& what, const RawWorkload& workload,
                       Figure figure, double published, const char* fitted_by) {
    rows.push_back({profile, what, 1, workload, figure, published, 0.1, fitted_by});
  };
  constexpr std::array<uint32_t, 3> kDepths{1, 8, 64};
  constexpr std::array<Series, 4> kSeries{{
      {"cosmos-slc", false, {239.9, 269.8, 972.2}, {"decode", "firmware", "host_command"}},
      {"cosmos-mlc", false, {214.8, 251.5, 978.0}, {"", "", ""}},
      {"cosmos-slc", true, {611.8, 633.1, 871.1}, {"host_write", "", "firmware"}},
      {"cosmos-mlc", true, {1531.2, 1556.7, 1823.2}, {"", "", ""}},
  }};
  for (const Series& series : kSeries) {
    for (size_t i = 0; i < kDepths.size(); ++i) {
      add(series.profile,
          fmt::format("{} 16 KB, {} in flight", series.writes ? "Write" : "Read", kDepths.at(i)),
          {.writes = series.writes, .depth = kDepths.at(i)}, Figure::mean_latency_us,
          series.latency_us.at(i), series.fitted_by.at(i));
    }
  }
  add("cosmos-mlc", "Read 128 KB, 16 in flight", {.depth = 16, .request_pages = 8},
      Figure::mb_per_s, 1275, "host_read");
  add("cosmos-mlc", "Write 128 KB, 16 in flight", {.writes = true, .depth = 16, .request_pages = 8},
      Figure::mb_per_s, 625, "");
}

void add_bluedbm_rows(std::vector<PublishedRow>& rows) {
  const auto add = [&](const char* what, uint32_t boards, double published, const char* fitted_by) {
    const RawWorkload reads{.depth = 128};
    rows.push_back({"bluedbm", what, boards, reads, Figure::mb_per_s, published, 0.05, fitted_by});
  };
  add("Sequential read, 1 node", 1, 80, "turnaround");
  add("Sequential read, 4 nodes", 4, 310, "");
}

}  // namespace

std::vector<PublishedRow> published_rows() {
  std::vector<PublishedRow> rows;
  add_minflash_rows(rows);
  add_cosmos_rows(rows);
  add_bluedbm_rows(rows);
  return rows;
}

Result<double> emulate(const PublishedRow& row) {
  TRY_ASSIGN(
      const Profile profile,
      make_profile({.profile = row.profile, .settings = {fmt::format("boards={}", row.boards)}}));
  TRY_ASSIGN(const RawResult result, run_raw_bench(profile, row.workload));
  switch (row.figure) {
    case Figure::mb_per_s: return result.mb_per_s;
    case Figure::mean_latency_us: return result.mean_latency_us;
    case Figure::min_latency_us: return result.min_latency_us;
    case Figure::least_share_percent: break;
  }
  const auto [least, most] = std::ranges::minmax(result.host_mb_per_s);
  return 100 * least / most;
}

}  // namespace barefs::emu
