// Writes the journal on MLC that has no SLC mode, where a sync must not wait for a slow upper page
// and yet must survive a cut during one. docs/design.md draws it.
//
// Each part of a frame is written twice, on different chips:
//
//   - The fast copy goes to a lower page. The sync is answered when it is programmed.
//   - The safe copy goes to an upper page, which nothing can harm, and becomes the part's home.
//
// The upper page over a fast copy is not begun until that part has its home. So each part uses up
// one lower and one upper page, and padding is needed only when the lanes lack one kind.
//
// With too few chips, or where a part or a program is more than one page, there is no fast copy.
// The safe copies are then padded as little as their pages allow.
#pragma once

#include <list>

#include "base/signal.h"
#include "base/task_group.h"
#include "fs/log/frame_writer.h"
#include "fs/log/journal_blocks.h"
#include "fs/log/page_pairs.h"

namespace barefs::fs {

class PairedPageWriter final : public FrameWriter {
 public:
  // `due` is notified when the passing of time has made work for advance().
  PairedPageWriter(EventLoop& loop, const Geometry& geometry, JournalBlocks& blocks, Signal& due);

  std::optional<FramePlan> plan(uint64_t change_bytes, uint64_t intents) override;
  void add(std::shared_ptr<FramePart> part) override;
  bool advance() override;
  Task<> settle() override { return writes_.join(); }

 private:
  // A part that still lacks a copy. Each copy has a chip from the start of its program, and loses
  // it again if that fails.
  struct Job {
    std::shared_ptr<FramePart> part;
    std::optional<ChipId> fast_copy;
    std::optional<ChipId> safe_copy;
    uint32_t programs = 0;  // In flight.
  };

  struct PlacedRun {
    JournalLane* lane = nullptr;
    SafeRun run;
  };

  [[nodiscard]] bool writes_fast_copies() const;
  [[nodiscard]] bool safe_copies_lag() const;
  [[nodiscard]] uint32_t pages_of(const Job& job) const;
  [[nodiscard]] std::optional<PlacedRun> shortest_run(const JournalLanes& lanes,
                                                      std::span<const uint32_t> sizes,
                                                      size_t least) const;

  bool pad_anchor_page(const JournalLanes& idle);
  bool start_fast_copy(const JournalLanes& idle);
  bool start_safe_copy(const JournalLanes& idle, bool may_pad);
  bool start_shared_run(const JournalLanes& idle);
  bool pad_ahead(const JournalLanes& idle);
  bool cover_old_fast_copy(const JournalLanes& idle);
  bool make_lower_page_ready(const JournalLanes& idle);

  Task<> write_fast_copy(Job& job, JournalLane& lane);
  Task<> write_safe_copies(std::vector<Job*> jobs, JournalLane& lane, SafeRun run);
  Task<> pad_page(JournalLane& lane);

  EventLoop& loop_;
  const Geometry& geometry_;
  JournalBlocks& blocks_;
  PagePairs pairs_;
  std::list<Job> jobs_;  // Oldest first.
  uint32_t pads_in_flight_ = 0;
  Timer cover_timer_;
  TaskGroup writes_;
};

}  // namespace barefs::fs
