// A volume's health, as figures and as a verdict.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "fs/volume/core.h"

namespace barefs::fs {

enum class HealthState : uint8_t {
  ok,
  warning,   // Nothing is lost yet, but someone should act.
  degraded,  // A part is lost, and parity makes up for it. A second loss may cost data.
  failing,   // Data is lost, or writes are refused.
};

std::string_view name_of(HealthState state);

struct HealthReport {
  HealthState state = HealthState::ok;
  std::vector<std::string> problems;  // The reasons for the state, each with its way out.

  uint32_t reserve_blocks = 0;
  uint32_t full_reserve_blocks = 0;
  double life_used_percent = 0;
  LifetimeCounts lifetime;
  uint64_t damaged_files = 0;
  uint32_t lost_chips = 0;

  // The metadata survives the loss of one such part, with two exceptions: the nodes that have yet
  // to be copied, and the journal of a device that can keep only one block open for it.
  Part survives = Part::block;
  uint64_t nodes_to_copy = 0;
  bool journal_is_covered = true;

  // The blocks of data for each block of parity, or 0. File data then survives the loss of one
  // such part, but for what has yet to be rebuilt.
  uint32_t parity = 0;
  Part data_survives = Part::block;
  Rebuild rebuild;
};

HealthReport report_health(Core& core);

// The erases that a block of this kind is commonly rated for.
uint32_t typical_rated_erases(CellType cells);

}  // namespace barefs::fs
