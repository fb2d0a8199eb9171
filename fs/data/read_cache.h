// Recently read stored bytes, and reads that are under way.
//
// Entries are named by flash address and the block's erase count, so none ever goes stale.
#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <utility>

#include "base/buffer.h"
#include "base/result.h"
#include "base/signal.h"
#include "rawflash/geometry.h"

namespace barefs::fs {

class ReadCache {
 public:
  struct Address {
    BlockId block{};
    uint32_t erase_count = 0;
    uint32_t offset = 0;

    [[nodiscard]] auto area() const { return std::pair(block, erase_count); }
    bool operator<(const Address& other) const {
      return std::pair(area(), offset) < std::pair(other.area(), other.offset);
    }
  };

  struct Entry {
    Entry(EventLoop& loop, Address at, uint32_t bytes) : address(at), size(bytes), filled(loop) {}

    Address address;
    uint32_t size;
    std::optional<Result<Buffer>> content;
    Signal filled;
  };

  using EntryPtr = std::shared_ptr<Entry>;

  ReadCache(EventLoop& loop, std::function<uint64_t()> limit_bytes)
      : loop_(loop), limit_bytes_(std::move(limit_bytes)) {}

  // An entry that holds the byte at `address`, or null.
  EntryPtr find(Address address);

  // Adds an entry for the caller to fill.
  EntryPtr add(Address address, uint32_t size);

  void remove(const Entry& entry);
  void clear();

  [[nodiscard]] uint64_t limit_bytes() const { return limit_bytes_(); }

 private:
  EventLoop& loop_;
  std::function<uint64_t()> limit_bytes_;
  uint64_t bytes_ = 0;

  // Entries leave in the order in which they came: the kernel keeps what was read, so a use says
  // nothing of the next one.
  std::list<EntryPtr> by_age_;
  std::map<Address, std::list<EntryPtr>::iterator> by_address_;
};

}  // namespace barefs::fs
