// A flash array, and what its users have been promised. It goes from one mount to the next, and
// each mount is checked against the promise before it is used. A copy is a cheap snapshot.
#pragma once

#include <optional>
#include <vector>

#include "device-emu/store/memory_store.h"
#include "tests/sim/boot.h"
#include "tests/sim/client.h"
#include "tests/sim/single_loss.h"

namespace barefs::sim {

struct SessionPlan {
  uint64_t seed = 0;
  uint32_t actions = 0;  // Of each client.
  bool unmounts = true;  // If not, the power is cut as soon as the clients are done.

  // The clients pause for this long when half done, and again at the end.
  Nanos rest{0};

  // Programs, erases and flushes, counted from power-on, the end of the mount and the start of the
  // unmount.
  std::optional<uint64_t> cut_at;
  std::optional<uint64_t> cut_in_work_at;
  std::optional<uint64_t> cut_in_unmount_at;

  // Strikes while the clients work, who must not notice. World::suffer() must follow the session.
  std::optional<Loss> loss_in_work;
};

enum class Phase : uint8_t { mount, work, unmount };

struct SessionReport {
  std::optional<Phase> cut_in;
  uint64_t flash_changes = 0;
  ActionCounts actions{};
  uint64_t checkpoints = 0;  // While the clients worked.
  uint64_t bytes_cleaned = 0;
  uint32_t bad_blocks = 0;
  bool worn_out = false;  // Read-only, because the reserve for bad blocks is spent.
};

class World {
 public:
  // Formats the flash, and writes files that take up to `fill` of the volume.
  static Result<World> create(const emu::Profile& profile, uint32_t parity, double fill);

  // Mounts, checks, works and ends as planned. Every error here is a fault of the file system.
  Result<SessionReport> run_session(const SessionPlan& plan);

  // Checks the promise through a read-only mount, which uses up the last read of torn pages.
  Result<> look();

  // Runs fsck, on a copy so that torn pages are left for the next mount.
  Result<> check_structure() const;

  Result<Targets> targets() const { return Targets::of(flash_); }

  // These two lose flash while the power is off, and check what is left. No session may follow,
  // unless the outcome says so.
  Result<LossOutcome> suffer(const Loss& loss);
  Result<> suffer(const Loss& one, const Loss& other);

 private:
  explicit World(const emu::Profile& profile) : flash_(profile) {}

  Result<std::vector<Home>> survey(Boot& boot) const;
  Result<> populate(Boot& boot);
  Result<> use(Boot& boot, const SessionPlan& plan, Phase& phase, SessionReport& report);
  Result<> work(Boot& boot, std::vector<Home> homes, const SessionPlan& plan,
                SessionReport& report);
  Task<> strike(Boot& boot, Loss loss, Nanos delay);
  Result<> rest(Boot& boot, Nanos duration);
  Result<> unmount(Boot& boot);

  emu::MemoryStore flash_;
  std::vector<Habits> habits_;  // These two by client.
  std::vector<Model> models_;
  Ending ending_;
};

}  // namespace barefs::sim
