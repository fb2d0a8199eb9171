// Writes each frame once, in one piece, on the least busy lane. That is all that SLC pages need,
// since no later program can harm them. On TLC without an SLC mode, a frame is padded to the end of
// the cells that it touches.
#pragma once

#include <deque>

#include "base/task_group.h"
#include "fs/log/frame_writer.h"
#include "fs/log/journal_blocks.h"

namespace barefs::fs {

class WholeFrameWriter final : public FrameWriter {
 public:
  WholeFrameWriter(EventLoop& loop, const Geometry& geometry, JournalBlocks& blocks);

  std::optional<FramePlan> plan(uint64_t change_bytes, uint64_t intents) override;
  void add(std::shared_ptr<FramePart> part) override;
  bool advance() override;
  Task<> settle() override { return writes_.join(); }

 private:
  Task<> write(std::shared_ptr<FramePart> part, JournalLane& lane);

  const Geometry& geometry_;
  JournalBlocks& blocks_;
  std::deque<std::shared_ptr<FramePart>> waiting_;
  TaskGroup writes_;
};

}  // namespace barefs::fs
