#include "fs/volume/health_report.h"

#include <algorithm>
#include <cmath>

#include "fs/maintain/health/loss_watch.h"
#include "fs/space/chip_probe.h"

namespace barefs::fs {
namespace {

// Failures grow steeply near the rated wear, so the warning must come well before it.
constexpr double kWarnAtLifePercent = 80;

std::vector<ChipId> lost_chips_of(const Core& core) {
  std::vector<ChipId> chips;
  for (uint32_t number = 0; number < core.topology.geometry.chip_count(); ++number) {
    const ChipId chip{number};
    if (core.blocks[block_on(core.topology.geometry, chip, 0)].record.lost) chips.push_back(chip);
  }
  return chips;
}

// Life ends with the rated wear or with the reserve, whichever is used up first.
double life_used_percent(double wear_percent, const Reserve& reserve) {
  if (reserve.spent) return std::max(wear_percent, 100.0);
  return std::max(wear_percent, 100.0 * (reserve.full - reserve.left) / (reserve.full + 1));
}

// Once all is rebuilt, a lost chip has cost only capacity.
std::optional<std::pair<HealthState, std::string>> describe_rebuild(const Core& core,
                                                                    const HealthReport& report,
                                                                    const std::vector<ChipId>& lost,
                                                                    bool can_rebuild) {
  const Rebuild& left = report.rebuild;
  const std::string outlook =
      can_rebuild ? fmt::format("the rebuild is {:.0f}% done", std::floor(left.percent_done))
                  : "it is rebuilt once the volume takes writes";
  if (left.degraded_bytes > 0 || (!lost.empty() && report.nodes_to_copy > 0)) {
    const std::string cause = lost.empty()
                                  ? "a board was replaced"
                                  : describe_chips(core.topology.geometry, lost) + " failed";
    return {{HealthState::degraded,
             fmt::format("{}, and {} of file data would not survive another loss; {}", cause,
                         format_size(left.degraded_bytes), outlook)}};
  }
  if (left.misplaced_bytes == 0) return {};
  return {{HealthState::warning,
           fmt::format("{} of file data would not yet survive the loss of a {}; {}",
                       format_size(left.misplaced_bytes), name_of(report.data_survives), outlook)}};
}

}  // namespace

std::string_view name_of(HealthState state) {
  switch (state) {
    case HealthState::ok: return "ok";
    case HealthState::warning: return "warning";
    case HealthState::degraded: return "degraded";
    case HealthState::failing: return "failing";
  }
  return "unknown";
}

uint32_t typical_rated_erases(CellType cells) {
  if (cells == CellType::slc) return 60'000;
  return cells == CellType::mlc ? 3000 : 1000;
}

HealthReport report_health(Core& core) {
  const Store& store = core.store;
  const Reserve reserve = store.reserve();
  const uint32_t rated =
      store.options().rated_erases.value_or(typical_rated_erases(core.topology.geometry.cell_type));
  const double wear_percent = 100 * core.blocks.mean_wear() / std::max(rated, 1U);
  const std::vector<ChipId> lost = lost_chips_of(core);
  HealthReport report{.reserve_blocks = reserve.left,
                      .full_reserve_blocks = reserve.full,
                      .life_used_percent = life_used_percent(wear_percent, reserve),
                      .lifetime = core.health_log.counts(),
                      .damaged_files = core.health_log.damaged().size(),
                      .lost_chips = static_cast<uint32_t>(lost.size()),
                      .survives = core.topology.domains.part(),
                      .nodes_to_copy = core.node_copies.at_risk().nodes,
                      .journal_is_covered = !core.topology.layout.one_journal_block,
                      .parity = core.topology.groups.parity(),
                      .data_survives = core.topology.groups.part(),
                      .rebuild = core.groups.rebuild()};

  const auto add = [&report](HealthState state, std::string problem) {
    report.state = std::max(report.state, state);
    report.problems.push_back(std::move(problem));
  };
  const Result<> fits = store.check_contents_fit();
  if (const std::optional<std::string>& reason = core.health.reason()) {
    add(HealthState::failing, "the volume is read-only: " + *reason);
  } else if (!fits) {
    add(HealthState::failing, fits.error().describe());
  }
  if (core.health.has_lost_node()) {
    add(HealthState::failing,
        "a part of the index cannot be read; unmount, and run fsck.barefs -y");
  }
  if (report.damaged_files > 0) {
    add(HealthState::failing,
        fmt::format("{} {} lost data; restore or delete {}", report.damaged_files,
                    report.damaged_files == 1 ? "file has" : "files have",
                    report.damaged_files == 1 ? "it" : "them"));
  }
  const bool can_rebuild = fits && core.health.check_writable();
  if (report.parity > 0) {
    if (auto problem = describe_rebuild(core, report, lost, can_rebuild))
      add(problem->first, std::move(problem->second));
  } else if (!lost.empty()) {
    add(HealthState::warning,
        describe_chips(core.topology.geometry, lost) + " failed, and is out of use");
  }
  if (reserve.is_low() && !reserve.spent) add(HealthState::warning, reserve.describe());
  if (wear_percent >= kWarnAtLifePercent) {
    add(HealthState::warning,
        fmt::format("the flash has had {:.0f}% of its rated {} erases; plan to replace it",
                    wear_percent, rated));
  }
  return report;
}

}  // namespace barefs::fs
