// Runs seeded workloads on the shipped FTL, cuts the power, and holds it to its promise.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "base/random.h"
#include "tests/ftl/rig.h"

namespace barefs::ftl {

// What each sector may hold after a cut: its last flushed version, or any that came later.
class Model {
 public:
  Model(uint32_t units, uint64_t version) : history_(units, {{version, 0}}) {}

  // A change has begun. Version 0 is a discard.
  void begin_change(Unit unit, uint64_t version) { history_[unit].push_back({version, kUnderWay}); }
  void end_change(Unit unit) { history_[unit].back().ended = ++clock_; }

  [[nodiscard]] uint64_t now() const { return clock_; }

  // A flush that began at `began` has ended.
  void flushed(uint64_t began) { flushed_ = std::max(flushed_, began); }

  [[nodiscard]] uint64_t latest(Unit unit) const { return history_[unit].back().version; }

  // Whether a sector may hold this after a cut. If so, it must go on holding it.
  bool accept_after_cut(Unit unit, uint64_t version);

 private:
  static constexpr uint64_t kUnderWay = UINT64_MAX;

  struct Change {
    uint64_t version = 0;
    uint64_t ended = 0;
  };

  std::vector<std::vector<Change>> history_;
  uint64_t clock_ = 0;
  uint64_t flushed_ = 0;
};

// A copy is a snapshot, of the flash and the model alike.
class Simulation {
 public:
  // Starts with a disk that is full.
  Simulation(const emu::Profile& profile, double share, bool slc_buffer);

  struct Life {
    uint64_t seed = 0;
    uint32_t operations = 0;       // For each of several clients. An unmount follows them.
    uint64_t cut_at = UINT64_MAX;  // Counts the flash's changes, those of the mount included.
  };

  struct Outcome {
    bool was_cut = false;
    uint64_t bytes_moved = 0;
  };

  // Mounts, checks every sector, and works until the cut. An error is a broken promise.
  Result<Outcome> live(const Life& life);

 private:
  Task<Result<>> run(Rig& rig, Life life);
  Task<Result<>> check_sectors(Rig& rig);
  Task<Result<>> run_client(Rig& rig, uint32_t client, Life life);
  Task<Result<>> operate(Rig& rig, Random& random, Unit first, uint32_t count);

  emu::MemoryStore store_;
  Model model_{0, 0};
  uint64_t next_version_ = 2;
};

}  // namespace barefs::ftl
