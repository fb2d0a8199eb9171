// The ways in which power is cut and flash is lost. An error says what was lost, and how to replay
// it.
#pragma once

#include <array>
#include <optional>

#include "tests/sim/devices.h"
#include "tests/sim/world.h"

namespace barefs::sim {

// What a campaign has been through.
struct Tally {
  void add(const SessionReport& session);
  void add(const Loss& loss, const LossOutcome& outcome);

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

  uint64_t pages_lost = 0;
  uint64_t blocks_lost = 0;
  uint64_t parts_lost = 0;
  uint64_t double_losses = 0;
  uint64_t units_lost = 0;  // Of files, by single losses.
  uint64_t gaps = 0;        // In the journal, where an exception allows them.
  uint64_t volumes_healed = 0;
  uint64_t losses_covered = 0;  // By parity, so that they were allowed to cost nothing.
  uint64_t losses_in_work = 0;
  uint64_t cuts_in_rebuild = 0;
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

// Takes a used volume after a cut, after a cut at rest, and after an unmount. From each of those
// states it loses each page of metadata in turn, then each block, and each chip, bus and board.
Result<> sweep_losses(const Device& device, uint64_t seed, Tally& tally);

// Like live(), but flash is lost after many of the cuts, and now and then two pieces at once.
// With parity, some losses strike while the clients work.
Result<> live_with_losses(const Device& device, uint64_t seed, Tally& tally);

}  // namespace barefs::sim
