#include "fs/index/memtable.h"

namespace barefs::fs {

std::optional<Memtable::Value> Memtable::set(Key key, ByteView value) {
  const auto [entry, is_new] = entries_.try_emplace(key);
  Value old = std::exchange(entry->second, Value(value.begin(), value.end()));
  count(old, -1);
  count(entry->second, +1);
  if (is_new) return {};
  return old;
}

void Memtable::forget(Key key) {
  const auto entry = entries_.find(key);
  count(entry->second, -1);
  entries_.erase(entry);
}

void Memtable::shed(size_t count) {
  const auto removed = static_cast<ptrdiff_t>(std::min(count, entries_.size()));
  entries_.erase(entries_.begin(), std::next(entries_.begin(), removed));
}

void Memtable::count(const Value& value, int64_t sign) {
  // Both are estimates: a heap block's header with its rounding, and a key after prefix compression
  // with its value's length.
  constexpr size_t kAllocatorOverhead = 24;
  constexpr size_t kStoredKeyBytes = 10;
  const auto signed_size = [sign](size_t size) { return static_cast<uint64_t>(sign) * size; };
  if (value.size() > kInlineBytes) heap_bytes_ += signed_size(value.size() + kAllocatorOverhead);
  if (!value.empty()) stored_bytes_ += signed_size(value.size() + kStoredKeyBytes);
}

uint64_t Memtable::memory_bytes() const {
  return entries_.size() * sizeof(Map::value_type) * 3 / 2 + heap_bytes_;
}

}  // namespace barefs::fs
