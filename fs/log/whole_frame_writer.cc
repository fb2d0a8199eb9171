#include "fs/log/whole_frame_writer.h"

namespace barefs::fs {

WholeFrameWriter::WholeFrameWriter(EventLoop& loop, const Geometry& geometry, JournalBlocks& blocks)
    : geometry_(geometry), blocks_(blocks), writes_(loop) {}

std::optional<FramePlan> WholeFrameWriter::plan(uint64_t change_bytes, uint64_t intents) {
  const JournalLanes idle = blocks_.idle_lanes();
  if (idle.empty() || !waiting_.empty()) return {};
  return plan_whole_frame({.page_bytes = geometry_.page_bytes,
                           .room_bytes = blocks_.room_in(*idle.front()),
                           .idle_lanes = static_cast<uint32_t>(idle.size()),
                           .change_bytes = change_bytes,
                           .intents = intents});
}

void WholeFrameWriter::add(std::shared_ptr<FramePart> part) { waiting_.push_back(std::move(part)); }

bool WholeFrameWriter::advance() {
  if (waiting_.empty()) return false;
  const JournalLanes idle = blocks_.idle_lanes();
  if (idle.empty()) return false;
  JournalLane& lane = *idle.front();
  if (waiting_.front()->pages.size() > blocks_.room_in(lane)) {
    blocks_.close(lane);
  } else {
    writes_.spawn(write(std::move(waiting_.front()), lane));
    waiting_.pop_front();
  }
  return true;
}

// A frame does not know its own address, so after a failed program the same bytes go elsewhere.
Task<> WholeFrameWriter::write(std::shared_ptr<FramePart> part, JournalLane& lane) {
  const uint32_t page_bytes = geometry_.page_bytes;
  const Location at{lane.block, geometry_.fastest_mode(), lane.next_page * page_bytes};
  Buffer pages = part->pages;
  const auto frame_end = static_cast<uint32_t>(lane.next_page + pages.size() / page_bytes);
  if (const uint32_t end = geometry_.pages_to_secure(at.mode, frame_end); end > frame_end) {
    pages = Buffer::zeroed(size_t{end - lane.next_page} * page_bytes);
    copy_bytes(part->pages.view(), pages.span());
  }

  part->durable = co_await blocks_.program(lane, pages);
  if (part->durable) {
    part->home = at;
  } else {
    waiting_.push_back(std::move(part));
  }
}

}  // namespace barefs::fs
