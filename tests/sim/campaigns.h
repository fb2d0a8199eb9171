// The two ways in which power is cut. An error says what was lost, and how to replay it.
#pragma once

#include <array>
#include <optional>

#include "tests/sim/devices.h"
#include "tests/sim/world.h"

namespace barefs::sim {

// What a campaign has been through.
struct Tally {
  void add(const SessionReport& session);

  [[nodiscard]] uint64_t cuts_in(Phase phase) const {
    return cuts_by_phase.at(static_cast<size_t>(phase));
  }
  [[nodiscard]] uint64_t cuts() const;
  [[nodiscard]] std::string describe() const;

  std::array<uint64_t, 3> cuts_by_phase{};
  ActionCounts actions{};
  uint64_t checkpoints = 0;
  uint64_t bytes_cleaned = 0;
  uint64_t blocks_gone_bad = 0;
  uint64_t volumes_worn_out = 0;
};

// Takes a used volume that has lost its power, and one session on it: recovery, work and unmount.
// Runs that session once for each of its programs, erases and flushes, with a cut in the middle of
// that one, or only for the one numbered `only_cut`.
Result<> sweep(const Device& device, uint64_t seed, Tally& tally,
               std::optional<uint64_t> only_cut = {});

// The life of one volume on faulty flash: session after session, each cut at random, until it has
// had a few dozen or is worn out. The seed also chooses the device.
Result<> live(uint64_t seed, Tally& tally);
Result<> live(const Device& device, uint64_t seed, Tally& tally);

// Cuts the power under a nearly full volume again and again, each time soon after the recovery.
// Every mount abandons the blocks that the last one opened; the volume must not run out of them.
Result<> stutter(const Device& device, uint64_t seed, Tally& tally);

}  // namespace barefs::sim
