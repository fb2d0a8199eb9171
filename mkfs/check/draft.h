// A volume as it will be once it is repaired: a recovered store, and changes to it that are only in
// its memtable. The steps of a check read and mend the draft, and nothing here writes to flash.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "fs/format/inode.h"
#include "fs/volume/recovery.h"
#include "mkfs/check/findings.h"

namespace barefs::mkfs {

using fs::Inode;
using fs::InodeId;
using fs::Item;
using fs::Key;
using fs::KeyType;
using fs::Transaction;

class Draft {
 public:
  // Checks the anchor, every node and the journal. All of the draft's index can then be read.
  static Task<Result<std::unique_ptr<Draft>>> open(FlashQueue& flash, Findings& findings);

  Draft(fs::Recovered recovered, Findings& findings)
      : recovered_(std::move(recovered)), findings_(findings) {}

  [[nodiscard]] fs::Core& core() const { return *recovered_.core; }
  [[nodiscard]] fs::Store& store() const { return core().store; }
  [[nodiscard]] fs::BlockTable& blocks() const { return core().blocks; }
  [[nodiscard]] Findings& findings() const { return findings_; }

  // Store::for_each(), with progress. Afterwards, applies what was put meanwhile.
  Task<Result<>> for_each(std::string_view stage, fs::KeyRange range,
                          std::function<void(const Item&)> visit);

  // These leave the accounts alone, and wait for apply(). An empty value erases.
  void put(Key key, Bytes value) { pending_.emplace_back(key, std::move(value)); }
  void erase(Key key) { put(key, {}); }
  void apply();

  // Store::run(), but without the journal, and whatever the volume's health.
  Task<Result<>> amend(std::function<Result<>(Transaction&)> body);

  // Keeps a block from being erased until the repair is safe.
  void protect(BlockId block) const;

  // Whether a lost node may have held any of these keys.
  [[nodiscard]] bool may_have_lost(fs::KeyRange range) const;

  // The files that changes after a gap in the journal have touched, each with its size before the
  // gap if it existed then. The lost changes may have mapped any unit past that size.
  using SizesBeforeGap = std::map<InodeId, std::optional<uint64_t>>;
  void note_change_after_gap(InodeId file, std::optional<uint64_t> size) {
    changed_after_gap_.try_emplace(file, size);
  }
  [[nodiscard]] const SizesBeforeGap& changed_after_gap() const { return changed_after_gap_; }
  [[nodiscard]] std::optional<uint64_t> size_before_gap(InodeId file) const;

  [[nodiscard]] fs::Recovered& recovered() { return recovered_; }

  // For the Volume that writes the draft. The draft must outlive it.
  fs::Recovered release() { return std::move(recovered_); }

  // How many inodes or owner records a cross-check may hold at once.
  [[nodiscard]] size_t window_items() const;

 private:
  Task<Result<>> have_rewritten(std::vector<Key> keys);
  Task<Result<>> recount_index_bytes();

  fs::Recovered recovered_;
  Findings& findings_;
  std::vector<fs::Subtree> lost_;  // In key order.
  SizesBeforeGap changed_after_gap_;
  std::vector<std::pair<Checksum, fs::NodePtr>> stand_ins_;
  std::vector<std::pair<Key, Bytes>> pending_;
};

// The first key of any file.
inline constexpr Key kFirstFileKey{number_of(fs::kRootInode), KeyType{}, 0};

}  // namespace barefs::mkfs
