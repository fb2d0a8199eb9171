// What the volume knows of each erase block. All of it is in memory; the records are also stored.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "base/signal.h"
#include "fs/format/accounts.h"

namespace barefs::fs {

enum class Role : uint8_t {
  free,      // Holds nothing that any recovery needs. It is erased when it is taken.
  open,      // A write point appends to it.
  closed,    // Written, and the cleaner's to pick.
  cleaning,  // Picked.
  journal,   // The anchor lists it.
  anchor,    // In the anchor pool.
  retired,   // Bad or excluded, and empty.
};

struct Block {
  BlockRecord record;
  uint32_t index_bytes = 0;  // Of the current tree's nodes. Counted at mount, not stored.
  uint32_t pins = 0;
  std::optional<BlockId> parity;  // The block with the parity of its group, which may be itself.
  Role role = Role::free;
  bool weak = false;            // A read was close to failing, or did.
  bool underprotected = false;  // Its data lacks parity, or its group's blocks lie too close.

  [[nodiscard]] bool unused() const {
    return !record.holds_data() && index_bytes == 0 && pins == 0 && !parity;
  }
  [[nodiscard]] bool needs_rescue() const {
    return weak || underprotected || record.blank || !record.writable();
  }
};

// Consecutive blocks, for a loop.
struct BlockIds {
  struct Iterator {
    BlockId operator*() const { return BlockId{number}; }
    void operator++() { ++number; }
    bool operator==(const Iterator&) const = default;

    uint32_t number = 0;
  };

  [[nodiscard]] Iterator begin() const { return {first}; }
  [[nodiscard]] Iterator end() const { return {first + count}; }

  uint32_t first = 0;
  uint32_t count = 0;
};

class BlockTable {
  struct Unpin {
    BlockId block{};
    void operator()(BlockTable* table) const { table->unpin(block); }
  };

 public:
  // Keeps the cleaner off a block that holds bytes which the index does not point to yet.
  using Pin = std::unique_ptr<BlockTable, Unpin>;

  // Stores a record that amend() has changed.
  using Recorder = std::function<void(BlockId, const BlockRecord&)>;

  BlockTable(EventLoop& loop, uint32_t count, Recorder recorder = nullptr);

  // Notified when a block changes its role, comes to need a rescue, or loses its last pin.
  [[nodiscard]] Signal& changed() { return changed_; }

  // Adds unused blocks at the end.
  void grow_to(uint32_t count);

  [[nodiscard]] uint32_t size() const { return static_cast<uint32_t>(blocks_.size()); }
  [[nodiscard]] BlockIds ids() const { return {0, size()}; }
  [[nodiscard]] bool contains(BlockId block) const { return number_of(block) < size(); }
  const Block& operator[](BlockId block) const { return blocks_.at(number_of(block)); }

  // Takes in a record that is already in the index.
  void set_record(BlockId block, const BlockRecord& record);

  // Changes a record, and stores it.
  void amend(BlockId block, const std::function<void(BlockRecord&)>& edit);

  void set_role(BlockId block, Role role);
  void add_index_bytes(BlockId block, int64_t bytes);
  void report_weak(BlockId block);
  void set_parity(BlockId block, std::optional<BlockId> parity) {
    blocks_.at(number_of(block)).parity = parity;
  }
  void set_underprotected(BlockId block, bool underprotected);
  Pin pin(BlockId block);

  // The blocks in use whose contents should move: see Block::needs_rescue().
  [[nodiscard]] const std::set<BlockId>& endangered() const { return endangered_; }

  [[nodiscard]] uint32_t good_blocks() const { return good_blocks_; }
  [[nodiscard]] uint32_t open_blocks() const { return open_blocks_; }
  [[nodiscard]] uint32_t bad_blocks() const { return bad_blocks_; }
  [[nodiscard]] uint32_t excluded_blocks() const { return excluded_blocks_; }
  [[nodiscard]] uint64_t live_bytes() const { return live_bytes_; }
  [[nodiscard]] uint64_t index_bytes() const { return index_bytes_; }

  // The volume's clock for the age of data: how many blocks it has opened.
  [[nodiscard]] uint64_t blocks_opened() const { return blocks_opened_; }

  // Erases for each good block.
  [[nodiscard]] double mean_wear() const;

  // How far apart the wear of two blocks may be before it is worth moving data.
  [[nodiscard]] uint32_t wear_tolerance() const;

 private:
  void unpin(BlockId block);
  void review(BlockId block);

  Signal changed_;
  Recorder recorder_;
  std::vector<Block> blocks_;
  std::set<BlockId> endangered_;
  uint32_t good_blocks_ = 0;
  uint32_t open_blocks_ = 0;
  uint32_t bad_blocks_ = 0;
  uint32_t excluded_blocks_ = 0;
  uint64_t good_erases_ = 0;
  uint64_t live_bytes_ = 0;
  uint64_t index_bytes_ = 0;
  uint64_t blocks_opened_ = 0;
};

}  // namespace barefs::fs
