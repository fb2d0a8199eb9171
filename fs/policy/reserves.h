// Who may take the last free blocks. Every such rule is here, because together they keep one
// promise: a full volume can still delete.
//
// A deletion is a change to the index, so it needs the journal, and in the end a checkpoint. It
// frees no block by itself: the cleaner must first move what else lives in that block, and record
// the move in the journal. So the free blocks have two floors, and each claim stops at its own:
//
//   free blocks  | writers, the sync log, and the blocks that the journal borrows
//                +---- the writers' floor
//                | the cleaner, and the journal's own share
//                +---- the cleaner's floor
//                | the next checkpoint, and the journal's last blocks
//             0  +
//
// The cleaner alone goes on below its floor, one victim at a time, since nothing else frees blocks.
//
// With parity, file data takes blocks a whole group at a time, and a victim is a whole group. Each
// block that the floors keep for file data is then a group.
#pragma once

#include <cstdint>

namespace barefs::fs {

// Each claim may take the free blocks lower than the one before it.
enum class Claim : uint8_t { user, cleaner, system };

// How many blocks the cleaner empties at once, at most. A victim is read from one chip, so this is
// one for each bus of a board. With just one, the longest write of barefs-tune's `uniform` takes
// three times as long.
inline constexpr uint32_t kMostVictims = 8;

struct BlockBudget {
  uint32_t total = 0;
  uint32_t free = 0;
  uint32_t spare = 0;               // Free, or would be if all garbage were collected.
  uint32_t checkpoint_reserve = 0;  // From blocks_for_checkpoint().
  bool cleaner_is_stalled = false;  // It has nothing to clean.
  uint32_t open = 0;                // The lanes of all write points.
  uint32_t group_blocks = 1;        // In a parity group.
  uint32_t stranded = 0;            // Free, but too many in one domain to be made into groups.

  [[nodiscard]] uint32_t floor(Claim claim) const;

  // How many blocks the claim may still take. It is negative below the floor.
  [[nodiscard]] int64_t headroom(Claim claim) const { return int64_t{free} - floor(claim); }
  [[nodiscard]] bool has_room(Claim claim) const { return headroom(claim) > 0; }

  // Whether a change or a write may go ahead. Waiting for a stalled cleaner would never end.
  [[nodiscard]] bool admits(Claim claim) const { return cleaner_is_stalled || has_room(claim); }

  // The journal never waits for the cleaner, which frees nothing without it. So what would make it
  // take `blocks` more is checked beforehand: a sync's data, or one very large transaction.
  [[nodiscard]] bool has_room_for_sync(uint64_t blocks) const;
  [[nodiscard]] bool has_room_for_transaction(uint64_t blocks) const;

  // For a block that the journal opens ahead of need. A loan is one beyond its own share.
  [[nodiscard]] bool has_room_for_journal(bool is_loan) const;
  [[nodiscard]] bool has_room_for_recap() const;

  // Whether the cleaner may write to the streams that writers use too. Writers fill whatever block
  // is open there, so it must not open one out of its own reserve.
  [[nodiscard]] bool cleaner_may_sort() const;

  // How many victims the cleaner may be emptying, while `releasing` more wait to be freed.
  [[nodiscard]] uint32_t victims_affordable(uint32_t releasing) const;
};

// What a checkpoint may still need if it writes `bytes` of each copy of the index, through `lanes`
// open blocks each, and has had `taken` blocks already.
uint32_t blocks_for_checkpoint(uint64_t bytes, uint32_t block_bytes, uint32_t lanes,
                               uint64_t taken);

}  // namespace barefs::fs
