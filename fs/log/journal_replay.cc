#include "fs/log/journal_replay.h"

#include <algorithm>
#include <deque>
#include <map>

#include "base/try.h"
#include "fs/format/damage.h"
#include "fs/format/extent.h"
#include "fs/format/seal.h"
#include "fs/log/read_stored.h"

namespace barefs::fs {
namespace {

struct FoundFrame {
  Frame frame;
  std::vector<LoggedUnit> units;
};

using FoundFrames = std::map<uint64_t, FoundFrame>;

// The pages of one block, read ahead in growing steps and dropped once passed.
class PageWindow {
 public:
  PageWindow(Space& space, JournalBlock entry)
      : space_(space),
        start_{entry.block, space.geometry.fastest_mode(),
               entry.first_page * space.geometry.page_bytes},
        block_end_(space.geometry.usable_pages(start_.mode) * space.geometry.page_bytes) {}

  [[nodiscard]] Location start() const { return start_; }
  [[nodiscard]] uint32_t bytes_left() const { return block_end_ - start_.offset; }

  // The first `size` bytes, which must be whole pages and at most bytes_left().
  Task<Result<ByteView>> peek(uint32_t size) {
    const auto held = static_cast<uint32_t>(bytes_.size());
    if (held < size) {
      const uint32_t more = std::min(std::max(size - held, step_bytes_), bytes_left() - held);
      step_bytes_ = std::min(2 * more, kMaxFrameBytes);
      const Location next{start_.block, start_.mode, start_.offset + held};
      CO_TRY_ASSIGN(const Buffer pages, co_await read_stored(space_, next, more));
      bytes_.insert(bytes_.end(), pages.view().begin(), pages.view().end());
    }
    co_return ByteView(bytes_).first(size);
  }

  void advance_to(uint32_t offset) {
    const size_t passed = std::min<size_t>(offset - start_.offset, bytes_.size());
    bytes_.erase(bytes_.begin(), bytes_.begin() + static_cast<ptrdiff_t>(passed));
    start_.offset = offset;
  }

 private:
  Space& space_;
  Location start_;
  uint32_t block_end_;
  uint32_t step_bytes_ = 0;
  Bytes bytes_;
};

FoundFrame with_units(Frame frame, ByteView pages, Location at) {
  FoundFrame found{std::move(frame)};
  for (size_t i = 0; i < found.frame.intents.size(); ++i) {
    const uint32_t offset = found.frame.offset_of_unit(i, pages.size());
    const ByteView unit = pages.subspan(offset, kUnitBytes);
    found.units.push_back({found.frame.first_intent + i,
                           found.frame.intents[i],
                           {at.block, at.mode, at.offset + offset},
                           unit_checksum(unit),
                           Buffer::copy_of(unit)});
  }
  return found;
}

Task<Result<>> collect_frames(Space& space, JournalBlock entry, uint64_t salt,
                              FoundFrames& frames) {
  const uint32_t page_bytes = space.geometry.page_bytes;
  PageWindow window(space, entry);
  FoundFrame* previous = nullptr;
  while (window.bytes_left() > 0) {
    const Location at = window.start();
    CO_TRY_ASSIGN(ByteView pages, co_await window.peek(page_bytes));
    if (all_bytes_are(0xff, pages)) break;

    std::optional<Frame> frame;
    const std::optional<Seal> seal = Seal::peek(Magic::frame, pages);
    if (seal && seal->length % page_bytes == 0 &&
        seal->length <= std::min(window.bytes_left(), kMaxFrameBytes)) {
      CO_TRY_ASSIGN(pages, co_await window.peek(seal->length));
      frame = Frame::decode(pages, salt);
    }
    if (!frame) {
      window.advance_to(at.offset + page_bytes);
      continue;
    }
    if (previous != nullptr) {
      for (LoggedUnit& unit : previous->units) unit.data = Buffer();
    }
    const uint64_t sequence = frame->sequence;
    const auto [stored, is_new] =
        frames.emplace(sequence, with_units(std::move(*frame), pages, at));
    previous = is_new ? &stored->second : nullptr;
    const uint32_t end_page = (at.offset + seal->length) / page_bytes;
    window.advance_to(space.geometry.pages_to_secure(at.mode, end_page) * page_bytes);
  }
  co_return {};
}

// The length of the whole transactions at the front of a stream.
size_t whole_transactions(ByteView stream) {
  size_t whole = 0;
  for (Decoder in(stream); !in.at_end();) {
    in.sized_bytes();
    if (in.ok()) whole = stream.size() - in.remaining();
  }
  return whole;
}

JournalTail join_frames(FoundFrames& frames, const JournalStart& start) {
  uint64_t vouched_before = 0;
  for (const auto& [sequence, found] : frames) {
    vouched_before = std::max(vouched_before, found.frame.durable_before);
  }
  JournalTail tail;
  uint64_t sequence = start.frame;
  for (; frames.contains(sequence); ++sequence) {
    auto entry = frames.extract(sequence);
    auto& [frame, units] = entry.mapped();
    const uint64_t position = start.position + tail.stream.size();
    if (frame.position > position) break;
    const auto known = std::min<uint64_t>(position - frame.position, frame.changes.size());
    tail.stream.insert(tail.stream.end(), frame.changes.begin() + static_cast<ptrdiff_t>(known),
                       frame.changes.end());
    tail.units.insert(tail.units.end(), units.begin(), units.end());
    if (sequence < vouched_before) tail.certain_bytes = tail.stream.size();
  }
  tail.broken = sequence < vouched_before;
  tail.certain_bytes = whole_transactions(ByteView(tail.stream).first(tail.certain_bytes));
  tail.stream.resize(whole_transactions(tail.stream));
  return tail;
}

}  // namespace

Task<Result<JournalTail>> read_journal(Space& space, const JournalStart& start) {
  constexpr size_t kBlocksAtOnce = 64;
  const uint32_t pages = space.geometry.usable_pages(space.geometry.fastest_mode());
  FoundFrames frames;
  std::deque<Task<Result<>>> scans;
  for (const JournalBlock& entry : start.blocks) {
    if (!space.blocks.contains(entry.block) || entry.first_page > pages)
      co_return damaged("anchor");
    scans.push_back(collect_frames(space, entry, start.salt, frames));
    if (scans.size() < kBlocksAtOnce) continue;
    CO_TRY(co_await scans.front());
    scans.pop_front();
  }
  for (const auto& scan : scans) CO_TRY(co_await scan);
  co_return join_frames(frames, start);
}

}  // namespace barefs::fs
