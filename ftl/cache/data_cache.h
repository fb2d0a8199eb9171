// The FTL's one memory for data: the write buffer, and in the room that it leaves, an LRU cache.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <deque>
#include <list>
#include <optional>
#include <vector>

#include "ftl/state/volume.h"

namespace barefs::ftl {

// Sorts units so that those which make up whole aligned page groups come first. Written in this
// order, an aligned read of a page group's size costs one flash read.
void arrange_in_page_groups(std::vector<Unit>& units, uint32_t group_slots);

class DataCache {
 public:
  // What the volume has in flight counts against the capacity too.
  DataCache(const Volume& volume, uint64_t capacity_bytes)
      : volume_(volume), capacity_bytes_(capacity_bytes) {}

  // Valid until the next call that changes the cache.
  std::optional<ByteView> find(Unit unit);
  [[nodiscard]] bool contains(Unit unit) const { return lines_.contains(unit); }

  void write(Unit unit, ByteView data);
  void offer(Unit unit, ByteView data_on_flash);
  void drop(Unit unit);

  // Whether dirty data has left no room.
  [[nodiscard]] bool is_full() const;

  // Dirty units are fresh until make_due() queues them for take_due(), which leaves them clean.
  // The counts may include units that have since been dropped.
  [[nodiscard]] size_t fresh() const { return fresh_.size(); }
  [[nodiscard]] size_t due() const { return due_.size(); }
  void make_due();
  std::optional<Payload> take_due();

 private:
  struct Line {
    Buffer data;
    std::optional<std::list<Unit>::iterator> recency;  // None while it is dirty.
  };

  Line& add_clean_line(Unit unit);
  [[nodiscard]] bool is_over_capacity(size_t lines) const;

  const Volume& volume_;
  uint64_t capacity_bytes_;
  absl::flat_hash_map<Unit, Line> lines_;
  std::list<Unit> clean_;  // Least recently used first.
  std::vector<Unit> fresh_;
  std::deque<Unit> due_;
};

}  // namespace barefs::ftl
