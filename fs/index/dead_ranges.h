// Stretches of the index that hold only deleted keys.
//
// A deleted key stays in the memtable, as a tombstone, until the next checkpoint. A scan that had
// to step over each of them would make a loop that deletes and scans quadratic. So the first scan
// to cross a run of tombstones notes it here, and later scans jump it.
//
// A range begins at a key of the memtables, so there are never more ranges than those have entries.
#pragma once

#include <absl/container/btree_map.h>

#include <optional>

#include "fs/format/key.h"

namespace barefs::fs {

class DeadRanges {
 public:
  // Notes that no key from `first` up to, but not including, `end` has a value.
  void add(Key first, Key end);

  // Notes that a key may have a value again.
  void revive(Key key);

  // Given a deleted key: the next key that may have a value, if that is known.
  [[nodiscard]] std::optional<Key> end_of(Key deleted) const;

  void clear() { ends_.clear(); }

 private:
  // From each range's first key to its end. Only the keys strictly between the two are known to be
  // dead, which lets a revived key end one range and begin the next. Ranges do not overlap.
  using Ends = absl::btree_map<Key, Key>;

  [[nodiscard]] Ends::const_iterator range_around(Key key) const;

  Ends ends_;
};

}  // namespace barefs::fs
