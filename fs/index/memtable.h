// The changes to the index since a checkpoint, in key order. An empty value erases its key.
#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/inlined_vector.h>

#include <cstdint>
#include <optional>

#include "base/bytes.h"
#include "fs/format/key.h"

namespace barefs::fs {

class Memtable {
 public:
  // Extents, owners and block records, which are most of the changes, need no allocation.
  static constexpr size_t kInlineBytes = 24;
  using Value = absl::InlinedVector<uint8_t, kInlineBytes>;

  // This is absl::btree_map with larger nodes. Its own would hold only four entries each.
  static constexpr int kNodeBytes = 1024;
  using Map = absl::container_internal::btree_map_container<
      absl::container_internal::btree<absl::container_internal::map_params<
          Key, Value, std::less<>, std::allocator<std::pair<const Key, Value>>, kNodeBytes,
          false>>>;

  // Returns what the memtable held for the key. Views of values do not survive a change.
  std::optional<Value> set(Key key, ByteView value);

  // Undoes a set() that found nothing.
  void forget(Key key);

  // Removes up to `count` entries, so that a large table can be freed a little at a time.
  void shed(size_t count);

  [[nodiscard]] const Map& entries() const { return entries_; }

  // Estimates: in memory, and as items of nodes.
  [[nodiscard]] uint64_t memory_bytes() const;
  [[nodiscard]] uint64_t stored_bytes() const { return stored_bytes_; }

 private:
  void count(const Value& value, int64_t sign);

  Map entries_;
  uint64_t heap_bytes_ = 0;
  uint64_t stored_bytes_ = 0;
};

inline ByteView view_of(const Memtable::Value& value) { return {value.data(), value.size()}; }

}  // namespace barefs::fs
