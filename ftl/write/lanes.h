// The write points. A stream's write point is the set of its lanes, or open blocks. This class
// decides how many each stream has, on which chips, and which takes the next program.
#pragma once

#include <array>
#include <list>
#include <optional>
#include <span>
#include <vector>

#include "base/random.h"
#include "base/task_group.h"
#include "ftl/write/lane.h"

namespace barefs::ftl {

// How deep into the free blocks a write may reach.
enum class Claim : uint8_t {
  host,
  cleaner,
  upkeep,  // Commits and rescues, on which freeing more blocks depends.
};

class Lanes {
 public:
  Lanes(Volume& volume, Allocation allocation);

  // The lane for a stream's next program, or null if the caller must wait for `changed`. Opens
  // more lanes as the budget allows, and stops the volume if upkeep can have none.
  Lane* pick(Stream stream, Claim claim, Priority priority);

  // Opens a lane that nobody has asked for. Its header is all that the caller wants.
  Lane* open_one(Stream stream);

  // Those that have not been closed yet.
  [[nodiscard]] const std::vector<Lane*>& of(Stream stream) const {
    return by_stream_.at(static_cast<size_t>(stream));
  }

  // A slot's data, if the flash does not have it.
  [[nodiscard]] std::optional<Buffer> buffered_data(Slot slot) const;

  [[nodiscard]] uint64_t unwritten_slots(Stream stream) const;
  [[nodiscard]] uint64_t blocks_closed() const { return blocks_closed_; }

  // Finishes the ready lanes of each stream beyond the number that the budget gives it.
  void finish_surplus(const Budget& budget);

 private:
  [[nodiscard]] std::span<Lane* const> lanes_in_use(Stream stream) const;
  void top_up(Stream stream, Claim claim);
  [[nodiscard]] std::optional<BlockId> choose_block(Stream stream) const;
  [[nodiscard]] uint32_t rank_of(ChipId chip) const;
  Task<> serve(std::list<Lane>::iterator lane);

  Volume& volume_;
  Allocation allocation_;
  Random random_;
  std::list<Lane> lanes_;
  std::vector<Lane*> by_block_;
  std::array<std::vector<Lane*>, 3> by_stream_;
  std::array<uint32_t, 3> next_rank_{};
  uint64_t blocks_closed_ = 0;
  TaskGroup tasks_;
};

}  // namespace barefs::ftl
