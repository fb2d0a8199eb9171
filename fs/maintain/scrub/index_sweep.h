// Reads both copies of every node of the index, while checkpoints may go on replacing the tree. It
// keeps its place as a key, and comes down from the current root at each step.
#pragma once

#include <cstdint>
#include <optional>

#include "fs/index/index.h"

namespace barefs::fs {

class IndexSweep {
 public:
  struct Counts {
    uint64_t nodes = 0;
    uint64_t lone = 0;  // With one sound copy.
    uint64_t lost = 0;  // With none.
  };

  IndexSweep(const Index& index, FlashReader& reader) : index_(index), reader_(reader) {}

  [[nodiscard]] bool done() const { return !from_; }
  [[nodiscard]] const Counts& counts() const { return counts_; }

  // Checks some leaves of one branch, and the nodes above them.
  Task<Result<>> step();

 private:
  // Returns where the next step starts.
  Task<Result<std::optional<Key>>> check_from(Subtree tree, Key first, Counts& counts);

  const Index& index_;
  FlashReader& reader_;
  std::optional<Key> from_ = Key{};
  Counts counts_;
};

}  // namespace barefs::fs
