// What the volume remembers of its health from one mount to the next: its counts for life, and the
// files that are known to hold lost data. On a read-only mount, news stays in memory.
#pragma once

#include <functional>
#include <map>
#include <vector>

#include "base/signal.h"
#include "fs/format/node.h"
#include "fs/format/volume_records.h"
#include "fs/space/health.h"

namespace barefs::fs {

class HealthLog {
 public:
  // Stores an item, or erases it if the value is empty.
  using Recorder = std::function<void(Key, ByteView)>;

  HealthLog(EventLoop& loop, const Health& health, Recorder recorder);

  // At mount: takes in an item of the type lifetime or damaged.
  Result<> load(const Item& item);

  void count_write(uint64_t bytes) { bytes_written_ += bytes; }
  [[nodiscard]] LifetimeCounts counts() const;

  // Stores the counts, if they have changed.
  void save_counts();

  // These two must not be called from within a transaction.
  void note_damage(InodeId file, UnitRange units);
  void forget_damage(InodeId file);

  // All known damage of each file lies within its range. Overwrites may have healed it since.
  [[nodiscard]] const std::map<InodeId, UnitRange>& damaged() const { return damaged_; }

  // The files that have joined damaged() since the last call, and a signal for when there are some.
  std::vector<InodeId> take_newly_damaged() { return std::exchange(newly_damaged_, {}); }
  [[nodiscard]] bool has_newly_damaged() const { return !newly_damaged_.empty(); }
  [[nodiscard]] Signal& damage_found() { return damage_found_; }

 private:
  const Health& health_;
  Recorder recorder_;
  LifetimeCounts before_mount_;
  LifetimeCounts saved_;
  uint64_t bytes_written_ = 0;
  std::map<InodeId, UnitRange> damaged_;
  std::vector<InodeId> newly_damaged_;
  Signal damage_found_;
};

}  // namespace barefs::fs
