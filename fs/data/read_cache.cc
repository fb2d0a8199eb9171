#include "fs/data/read_cache.h"

namespace barefs::fs {

ReadCache::EntryPtr ReadCache::find(Address address) {
  const auto after = by_address_.upper_bound(address);
  if (after == by_address_.begin()) return nullptr;
  const EntryPtr& entry = *std::prev(after)->second;
  const bool holds = entry->address.area() == address.area() &&
                     address.offset - entry->address.offset < entry->size;
  return holds ? entry : nullptr;
}

ReadCache::EntryPtr ReadCache::add(Address address, uint32_t size) {
  if (const auto shorter = by_address_.find(address); shorter != by_address_.end()) {
    remove(**shorter->second);
  }
  const uint64_t limit = limit_bytes_();
  while (!by_age_.empty() && bytes_ + size > limit) remove(*by_age_.front());

  auto entry = std::make_shared<Entry>(loop_, address, size);
  by_address_[address] = by_age_.insert(by_age_.end(), entry);
  bytes_ += size;
  return entry;
}

void ReadCache::remove(const Entry& entry) {
  const auto found = by_address_.find(entry.address);
  if (found == by_address_.end() || found->second->get() != &entry) return;
  bytes_ -= entry.size;
  by_age_.erase(found->second);
  by_address_.erase(found);
}

void ReadCache::clear() {
  while (!by_age_.empty()) remove(*by_age_.front());
}

}  // namespace barefs::fs
