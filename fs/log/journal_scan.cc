#include "fs/log/journal_scan.h"

#include <algorithm>
#include <deque>

#include "base/try.h"
#include "fs/format/damage.h"
#include "fs/format/extent.h"
#include "fs/format/seal.h"

namespace barefs::fs {
namespace {

// The pages of one block, read ahead in growing steps and dropped once passed.
class PageWindow {
 public:
  PageWindow(FlashReader& reader, JournalBlock entry)
      : reader_(reader),
        start_{entry.block, reader.geometry().fastest_mode(),
               entry.first_page * reader.geometry().page_bytes},
        block_end_(reader.geometry().usable_pages(start_.mode) * reader.geometry().page_bytes) {}

  [[nodiscard]] Location start() const { return start_; }
  [[nodiscard]] uint32_t bytes_left() const { return block_end_ - start_.offset; }

  // The first `size` bytes, which must be whole pages and at most bytes_left().
  Task<Result<ByteView>> peek(uint32_t size) {
    const auto held = static_cast<uint32_t>(bytes_.size() - passed_);
    if (held < size) {
      const uint32_t more = std::min(std::max(size - held, step_bytes_), bytes_left() - held);
      step_bytes_ = std::min(2 * more, kMaxFrameBytes);
      const Location next{start_.block, start_.mode, start_.offset + held};
      CO_TRY_ASSIGN(const Buffer pages, co_await reader_.read(next, more));
      bytes_.erase(bytes_.begin(), bytes_.begin() + std::exchange(passed_, 0));
      bytes_.insert(bytes_.end(), pages.view().begin(), pages.view().end());
    }
    co_return ByteView(bytes_).subspan(passed_, size);
  }

  // Replaces bytes that peek() has returned with what a new read gives.
  Task<Result<>> read_again(uint32_t size) {
    CO_TRY_ASSIGN(const Buffer pages, co_await reader_.read(start_, size));
    copy_bytes(pages.view(), ByteSpan(bytes_).subspan(passed_, size));
    co_return {};
  }

  // Over bytes that peek() has returned.
  void advance(uint32_t size) {
    passed_ += size;
    start_.offset += size;
  }

 private:
  FlashReader& reader_;
  Location start_;
  uint32_t block_end_;
  uint32_t step_bytes_ = 0;
  uint32_t passed_ = 0;
  Bytes bytes_;
};

class BlockScan {
 public:
  BlockScan(FlashReader& reader, const Anchor& anchor, JournalBlock entry, JournalScan& found)
      : reader_(reader),
        geometry_(reader.geometry()),
        salt_(anchor.journal.salt),
        first_frame_(anchor.journal.frame),
        has_split_frames_(anchor.super.features.has_split_frames()),
        window_(reader, entry),
        found_(found) {}

  // A page that holds no frame may be padding, or a lower page that a cut has destroyed, so the
  // scan reads on. An erased page ends it, unless it may be a detached unit that is all ones.
  Task<Result<>> run() {
    bool is_all_noise = window_.bytes_left() > 0 && !has_split_frames_;
    while (window_.bytes_left() > 0) {
      // This may read the page again, so the page is judged only afterwards.
      CO_TRY_ASSIGN(const uint32_t taken, co_await take_what_begins_here());
      CO_TRY_ASSIGN(const ByteView page, co_await window_.peek(geometry_.page_bytes));
      is_all_noise = is_all_noise && looks_like_noise(page);
      if (!all_bytes_are(0xff, page)) {
        forget_data_before(window_.start().offset);
      } else if (!has_split_frames_) {
        break;
      }
      window_.advance(std::max(taken, geometry_.page_bytes));
    }
    if (!is_all_noise) co_return {};

    // The pages that were scanned may be the file data of one frame whose program failed.
    const Location first{window_.start().block, window_.start().mode};
    CO_TRY_ASSIGN(const Buffer page, co_await reader_.read(first, geometry_.page_bytes));
    if (looks_like_noise(page.view())) found_.lost_blocks.push_back(first.block);
    co_return {};
  }

 private:
  static bool looks_like_noise(ByteView page) {
    return claimed_journal_length(page) == 0 && !all_bytes_are(0, page) &&
           !all_bytes_are(0xff, page);
  }

  // Returns the length of the frame or recap that begins here, or 0 if none does. A controller that
  // hides failures passes a bad read off as good, so there the pages are read until they make sense
  // or come back the same twice.
  Task<Result<uint32_t>> take_what_begins_here() {
    std::optional<Checksum> last_read;
    for (int reads = 1;; ++reads) {
      CO_TRY_ASSIGN(ByteView pages, co_await window_.peek(geometry_.page_bytes));
      const bool is_blank = all_bytes_are(0, pages) || all_bytes_are(0xff, pages);
      const uint32_t length = claimed_journal_length(pages);
      if (length > 0 && length % geometry_.page_bytes == 0 &&
          length <= std::min(window_.bytes_left(), kMaxFrameBytes)) {
        CO_TRY_ASSIGN(pages, co_await window_.peek(length));
        if (take_frame(pages) || take_recap(pages)) co_return length;
      }
      const auto size = static_cast<uint32_t>(pages.size());
      const Checksum checksum = checksum_of(pages);
      if (has_split_frames_) CO_TRY(co_await take_loose_units());
      if (is_blank || reads == reader_.attempts() || last_read == checksum) {
        co_return 0;
      }
      last_read = checksum;
      CO_TRY(co_await window_.read_again(size));
    }
  }

  bool take_frame(ByteView pages) {
    std::optional<Frame> decoded = Frame::decode(pages, salt_);
    if (!decoded) return false;
    note_sequence(decoded->sequence);
    if (decoded->sequence < first_frame_) return true;
    const auto [entry, is_new] = found_.frames.try_emplace(decoded->sequence);
    if (!is_new) return true;

    auto& [frame, attached] = entry->second;
    frame = std::move(*decoded);
    attached.resize(frame.intents.size() - frame.detached.size());
    for (size_t i = 0; i < attached.size(); ++i) {
      keep(pages, frame.offset_of_unit(frame.detached.size() + i, pages.size()), attached[i]);
    }
    return true;
  }

  bool take_recap(ByteView pages) {
    std::optional<std::vector<FrameRecords>> frames = decode_recap(pages, salt_);
    if (!frames) return false;
    for (FrameRecords& frame : *frames) {
      const uint64_t sequence = frame.sequence;
      note_sequence(sequence);
      if (sequence >= first_frame_) found_.recapped.try_emplace(sequence, std::move(frame));
    }
    return true;
  }

  void note_sequence(uint64_t sequence) {
    uint64_t& newest = found_.newest_in_block[window_.start().block];
    newest = std::max(newest, sequence);
  }

  Task<Result<>> take_loose_units() {
    const uint32_t size = detached_part_bytes(geometry_.page_bytes);
    if (size > window_.bytes_left()) co_return {};
    CO_TRY_ASSIGN(const ByteView pages, co_await window_.peek(size));
    for (uint32_t offset = 0; offset < size; offset += kUnitBytes) {
      const Checksum checksum = checksum_of(pages.subspan(offset, kUnitBytes), salt_);
      const auto [entry, is_new] = found_.loose_units.try_emplace(checksum);
      if (is_new) keep(pages, offset, entry->second);
    }
    co_return {};
  }

  void keep(ByteView pages, uint32_t offset, FoundUnit& unit) {
    const ByteView data = pages.subspan(offset, kUnitBytes);
    unit = {window_.start(), unit_checksum(data), Buffer::copy_of(data)};
    unit.at.offset += offset;
    perhaps_torn_.push_back(&unit);
  }

  // A page at `offset` is programmed, so the programs before its own came to their end.
  void forget_data_before(uint32_t offset) {
    const uint32_t program_bytes =
        geometry_.program_unit_in(geometry_.fastest_mode()) * geometry_.page_bytes;
    const uint32_t sound_end = offset - offset % program_bytes;
    while (!perhaps_torn_.empty() && perhaps_torn_.front()->at.offset + kUnitBytes <= sound_end) {
      perhaps_torn_.front()->data = Buffer();
      perhaps_torn_.pop_front();
    }
  }

  FlashReader& reader_;
  const Geometry& geometry_;
  uint64_t salt_;
  uint64_t first_frame_;
  bool has_split_frames_;
  PageWindow window_;
  JournalScan& found_;
  std::deque<FoundUnit*> perhaps_torn_;  // In the order of their pages.
};

Task<Result<>> scan_block(FlashReader& reader, const Anchor& anchor, JournalBlock entry,
                          JournalScan& found) {
  BlockScan scan(reader, anchor, entry, found);
  co_return co_await scan.run();
}

}  // namespace

uint32_t claimed_journal_length(ByteView page) {
  std::optional<Seal> seal = Seal::peek(Magic::frame, page);
  if (!seal) seal = Seal::peek(Magic::recap, page);
  return seal ? seal->length : 0;
}

Task<Result<JournalScan>> scan_journal(FlashReader& reader, const Anchor& anchor) {
  // Enough reads to use many chips at once. The limit only bounds their memory.
  constexpr size_t kBlocksAtOnce = 64;
  const uint32_t pages = reader.geometry().usable_pages(reader.geometry().fastest_mode());
  JournalScan found;
  std::deque<Task<Result<>>> scans;
  for (const JournalBlock& entry : anchor.journal.blocks) {
    if (!reader.blocks().contains(entry.block) || entry.first_page > pages)
      co_return damaged("anchor");
    scans.push_back(scan_block(reader, anchor, entry, found));
    if (scans.size() < kBlocksAtOnce) continue;
    CO_TRY(co_await scans.front());
    scans.pop_front();
  }
  for (const auto& scan : scans) CO_TRY(co_await scan);
  co_return found;
}

}  // namespace barefs::fs
