// Accepted writes that the index does not point to yet.
//
// A unit stays here until its bytes are safe on flash and its extent is committed. So the index,
// and with it the journal, never names data that a power cut could take away, and no sync has to
// wait for another file's data.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>

#include "fs/data/atomic_groups.h"
#include "fs/data/range_lock.h"
#include "fs/data/write_throttle.h"
#include "fs/format/inode.h"
#include "fs/log/batch.h"
#include "fs/policy/lifetimes.h"
#include "fs/store/store.h"

namespace barefs::fs {

// Versions count up over the whole buffer. Several of one unit may be on their way to flash at
// once, and arrive in any order.
struct DirtyUnit {
  Buffer data;  // Never changed: a write replaces it.
  uint64_t version = 0;
  uint64_t dirty_since = 0;  // No version from this one on is committed, and no older one may be.
  bool logged = false;       // This version is in the sync log.
  bool held = false;         // Only a sync or the commit timer writes it back: see hold().
  bool fresh = false;        // It fills a hole.
  // The most that it may be charged when it is committed, and how much of that is promised, as the
  // index does not charge it yet. Only the unit of a small file is ever paid for in part.
  uint32_t paid = 0;
  uint32_t promised = 0;
};

// One version of a unit, on its way to flash.
struct UnitCopy {
  uint64_t unit = 0;
  uint64_t version = 0;
  Buffer data;
  uint32_t bytes = 0;   // How much of it lay within the file.
  bool logged = false;  // The sync log has these bytes.
  uint32_t paid = 0;
};

struct BufferedFile {
  BufferedFile(EventLoop& loop, InodeId inode) : id(inode), ranges(loop), changed(loop) {}

  InodeId id;
  std::map<uint64_t, DirtyUnit> units;
  std::set<uint64_t> waiting;  // The units whose newest version is not on its way.
  AtomicGroups groups;         // Among the waiting units.
  UnitRange maybe_unlogged;    // No unit outside it lacks a version in the sync log.
  uint64_t fresh_units = 0;

  // Where the data goes, if its writer has said how long it will live. Otherwise that is guessed.
  std::optional<Stream> hinted_stream;

  // What the writes have made of the inode.
  uint64_t size = 0;
  std::optional<Timestamp> modified;

  uint64_t last_intent = 0;
  uint64_t last_commit = 0;  // In the journal's stream; a later one if that is not known.
  std::set<uint64_t> writes_in_flight;  // Writes to the write points that are not committed yet.
  uint64_t write_barrier = 0;           // Those up to this one are committed before any later one.
  uint32_t reshaping = 0;               // Truncations and punches under way.
  uint32_t users = 0;
  Batch batch;
  RangeLock ranges;
  Signal changed;  // A write or a reshaping has ended.

  [[nodiscard]] bool may_commit(const UnitCopy& copy) const;

  // Whether its first unit is dirty, and paid for only as that of a small file.
  [[nodiscard]] bool is_paid_as_small() const {
    return !units.empty() && units.begin()->second.paid < kUnitBytes;
  }

  // Called when a write changes part of a unit. The rest of the unit may come from a group that is
  // on its way, and must not reach the index before the other units of that group.
  void note_patch(uint64_t unit);

  // Moves the time of the last write into the inode.
  void stamp(Inode& inode) const;
};

class WriteBuffer {
  struct Close {
    WriteBuffer* buffer = nullptr;
    void operator()(BufferedFile* file) const { buffer->close(*file); }
  };

 public:
  // A file's state lasts while it has dirty units or is held.
  using Handle = std::unique_ptr<BufferedFile, Close>;

  WriteBuffer(Store& store, const WriteThrottle& throttle, const Topology& topology);

  Handle open(InodeId id);
  [[nodiscard]] BufferedFile* find(InodeId id);

  // The first file after `id`, going round, that has waiting units.
  [[nodiscard]] Handle next_waiting_file(InodeId id);
  [[nodiscard]] std::vector<InodeId> dirty_files() const;

  // Shows the inode as the buffered writes leave it.
  void overlay(InodeId id, Inode& inode) const;

  // Ends when the buffer is below its limit. Writers are served in order.
  Task<Result<>> wait_for_room();

  // Whether a writer has had to wait for room within the last moments.
  [[nodiscard]] bool was_full_lately() const { return store_.loop().now() < full_until_; }

  // `mapped` is the extent that has the unit now, if any. Space is promised up to `price`.
  void put(BufferedFile& file, uint64_t unit, Buffer data, const Extent* mapped, uint32_t price);
  void pay_up_to(DirtyUnit& unit, uint32_t price);

  // Keeps waiting units from being written back to make room, since a write may soon replace them.
  // It does nothing if too many are held already.
  void hold(BufferedFile& file, UnitRange range);
  [[nodiscard]] uint64_t most_held_bytes() const;

  // Sends the newest version of a unit on its way. Each copy ends in arrived().
  UnitCopy take(BufferedFile& file, uint64_t unit);
  void arrived(BufferedFile& file, std::span<const UnitCopy> copies, bool committed);

  // Has a unit that went to the sync log wait for the write points too.
  void keep_waiting(BufferedFile& file, uint64_t unit);

  // Forgets units, and whatever of them is on its way.
  void drop(BufferedFile& file, UnitRange range);

  // Likewise from `size` on. If the file shrinks to end within a unit, that must not be dirty.
  void truncate(BufferedFile& file, uint64_t size);

  // For units that the index has come to cover.
  void withdraw_promises(BufferedFile& file, UnitRange range);

  // Whether writeback should begin, which `writer_due` tells of, and whether it should go on.
  [[nodiscard]] bool wants_writeback() const;
  [[nodiscard]] bool is_worth_writing_back() const;
  [[nodiscard]] Signal& writer_due() { return writer_due_; }

  // Files count as being read for a moment after each read. Writeback then goes in volleys.
  void note_read();
  [[nodiscard]] Nanos reading_until() const { return reading_until_; }

  [[nodiscard]] bool empty() const { return used_bytes() == 0; }
  [[nodiscard]] uint64_t used_bytes() const { return (waiting_units_ + copies_) * kUnitBytes; }
  [[nodiscard]] uint64_t copies_under_way() const { return copies_; }
  [[nodiscard]] uint64_t version() const { return version_; }

  // What the buffer, the deduplicator and the read cache share.
  [[nodiscard]] uint64_t memory_bytes() const { return memory_bytes_; }
  [[nodiscard]] uint64_t memory_left(uint64_t other_bytes) const {
    return memory_bytes_ - std::min(memory_bytes_, used_bytes() + other_bytes);
  }

 private:
  [[nodiscard]] uint64_t target_bytes() const;
  [[nodiscard]] uint64_t flowing_bytes() const { return used_bytes() - held_units_ * kUnitBytes; }
  void close(BufferedFile& file);
  void start_waiting(BufferedFile& file, uint64_t unit);
  void stop_waiting(BufferedFile& file, uint64_t unit, DirtyUnit& dirty);
  void withdraw_promise(BufferedFile& file, DirtyUnit& unit, uint32_t kept = 0);

  Store& store_;
  const WriteThrottle& throttle_;
  uint64_t memory_bytes_;
  uint64_t bytes_in_open_rows_;
  bool suits_volleys_;
  uint64_t limit_bytes_ = 0;  // For flowing_bytes(), and at least target_bytes().
  std::map<InodeId, BufferedFile> files_;
  std::set<InodeId> waiting_files_;
  uint64_t waiting_units_ = 0;
  uint64_t held_units_ = 0;  // Those of the waiting ones.
  uint64_t copies_ = 0;
  uint64_t version_ = 0;
  uint64_t last_forgotten_commit_ = 0;  // Over all the files whose state is gone.
  Nanos full_until_{0};
  Nanos reading_until_{0};
  Mutex writers_;
  Signal room_;
  Signal writer_due_;
};

}  // namespace barefs::fs
