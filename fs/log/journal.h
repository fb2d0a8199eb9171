// The journal. It packs the index's change stream, and the intents that SyncLog hands it, into
// frames, which a FrameWriter programs on a few chips at once. A frame counts when it and all
// before it are durable. Soon after, a RecapWriter repeats its records in another failure domain.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>

#include "fs/format/frame.h"
#include "fs/format/location.h"
#include "fs/log/change_stream.h"
#include "fs/log/frame_writer.h"
#include "fs/log/journal_blocks.h"
#include "fs/log/recap_writer.h"

namespace barefs::fs {

class Journal {
 public:
  // The moment at which a checkpoint began.
  struct Mark {
    uint64_t frame = 0;
    uint64_t position = 0;
    uint64_t last_intent = 0;
    JournalBlocks::Snapshot blocks;
  };

  Journal(FlashQueue& flash, const Topology& topology, Health& health, const AnchorLog& anchors,
          JournalBlocks& blocks, ChangeStream& changes);

  // Each mount begins a new journal. It writes nothing until it is started, from the mark of a
  // checkpoint that lists no older frame. Intents go on from `applied_intent`.
  Task<Result<>> start(uint64_t applied_intent);
  [[nodiscard]] bool started() const { return started_; }

  // Starts no more programs, and ends when none is in flight. What is durable stays so.
  Task<> stop();

  // The end of the change stream.
  [[nodiscard]] uint64_t position() const { return changes_.end(); }

  [[nodiscard]] bool is_durable(uint64_t position) const { return durable_ >= position; }

  // Ends when the stream is durable up to `position`.
  Task<Result<>> flush(uint64_t position);

  // Likewise, and until each of those frames has its recap. Returns whether the stream up to there
  // would now survive the loss of a failure domain.
  Task<Result<bool>> make_redundant(uint64_t position);

  // Whether a frame has had to do without a recap in another domain, though the device allows one.
  [[nodiscard]] bool lacks_a_copy() const {
    return !topology_.layout.one_journal_block && !recaps_.are_copies_apart();
  }

  [[nodiscard]] Signal& lost_a_copy() { return lost_a_copy_; }

  // Queues a whole unit of file data, and returns the intent's number. The intents of one sync are
  // queued in one turn, and a power cut leaves all of them or none. `unfinished` is 0 for the last
  // of them, and counts the others from 1.
  uint64_t log_intent(Intent intent, Buffer unit, uint8_t unfinished);

  // These end when the intent, and all before it, have come so far. An intent that is durable takes
  // the stream that preceded it along.
  Task<Result<>> intent_durable(uint64_t intent);
  Task<Result<>> intent_applied(uint64_t intent);

  // Ends when every intent is applied. Until then the journal has no room for more.
  Task<Result<>> drain_intents();

  // Where the data of the intents lies that may be applied now, oldest first: in pages that no
  // later program can harm, as does the rest of their sync. intent_to_apply() ends when there is
  // one.
  Task<Result<>> intent_to_apply();
  [[nodiscard]] const std::deque<Location>& intents_to_apply() const { return to_apply_; }
  [[nodiscard]] uint64_t applied_intent() const { return applied_intent_; }
  void mark_applied(size_t count);

  // Whether writers should wait for the journal to catch up.
  [[nodiscard]] bool is_backlogged() const;
  [[nodiscard]] Signal& caught_up() { return caught_up_; }

  // Whether intents for this many units leave enough free blocks.
  [[nodiscard]] bool has_room_for(size_t units) const;

  [[nodiscard]] Mark mark() const;

  // Fails every wait, now and later.
  void abandon(const Error& cause);

 private:
  struct QueuedIntent {
    Intent intent;
    Buffer unit;
    uint8_t unfinished = 0;
  };

  struct Outgoing {
    Frame frame;
    std::vector<std::shared_ptr<FramePart>> parts;  // The frame itself, then its detached units.
    std::vector<uint32_t> unit_checksums;
  };

  [[nodiscard]] uint64_t backlog_bytes() const;
  Task<> pump();
  [[nodiscard]] bool has_new_work() const;
  bool start_frame();
  void build_frame(const FramePlan& plan);
  void note_durable_frames();
  void retire_settled_frames();
  Task<Result<>> wait_until(std::function<bool()> reached);

  const Topology& topology_;
  Health& health_;
  const AnchorLog& anchors_;
  JournalBlocks& blocks_;
  ChangeStream& changes_;
  Signal work_;
  Signal progress_;
  Signal caught_up_;
  Signal lost_a_copy_;
  std::unique_ptr<FrameWriter> writer_;
  RecapWriter recaps_;
  bool started_ = false;
  bool draining_ = false;
  std::optional<Error> failure_;

  // Positions in the stream: how far it is durable, and how far someone waits for it to be.
  uint64_t durable_ = 0;

  uint64_t wanted_ = 0;

  // Numbers of intents: applied_intent_ <= durable_intent_ <= last_intent_.
  uint64_t last_intent_ = 0;
  uint64_t durable_intent_ = 0;
  uint64_t applied_intent_ = 0;
  std::deque<QueuedIntent> intents_;
  std::deque<Location> unfinished_;  // Of intents that wait for the rest of their sync.
  std::deque<Location> to_apply_;

  uint64_t next_frame_ = 0;
  std::deque<Outgoing> outgoing_;  // The frames of which some part is not durable, and later ones.
  std::deque<Outgoing> settling_;  // Durable frames that still wait for a home.
  std::optional<Task<>> pump_;
};

}  // namespace barefs::fs
