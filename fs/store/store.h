// The transactional store under the files: the index, made durable by the journal and checkpoints.
//
//   CO_TRY_ASSIGN(const Inode inode, co_await store.run<Inode>(Access::read, [&](Transaction& tx) {
//     return load_inode(tx, id);
//   }));
//
// A body runs again each time it misses an index node, so it must change nothing outside its
// transaction that a second run would not overwrite. Its caller resumes in the same turn of the
// event loop as its last run.
#pragma once

#include <cstdint>
#include <functional>

#include "base/try.h"
#include "fs/log/anchor_log.h"
#include "fs/log/journal.h"
#include "fs/policy/options.h"
#include "fs/store/checkpointer.h"
#include "fs/store/transaction.h"

namespace barefs::fs {

enum class Access : uint8_t {
  read,

  // A new change. It waits for room, may be refused with EROFS or ENOSPC, and the next sync of any
  // file covers it.
  change,

  // Finishes what was accepted and paid for, or moves data. It waits only for the journal and for
  // checkpoints.
  background,

  // Applies an intent. It never waits for room, because checkpoints wait for it.
  intent,

  // Takes in what has already happened, in a recovery or at a loss. It neither waits for room nor
  // is refused, and on a read-only mount it changes only memory.
  replay,
};

class Store {
 public:
  Store(EventLoop& loop, const MountOptions& options, const Geometry& geometry, BlockTable& blocks,
        Allocator& allocator, Health& health, Index& index, AnchorLog& anchors,
        ChangeStream& changes, Journal& journal, Checkpointer& checkpointer);

  // `body` takes a Transaction& and returns a Result<T>.
  template <class T = void, class Body>
  Task<Result<T>> run(Access access, Body body);

  // Visits a range of any length, with waits in between. Stops at the first error.
  Task<Result<>> for_each(KeyRange range, std::function<Result<>(const Item&)> visit);

  // Ends when an access of this kind need not wait, or with the reason why it is refused.
  Task<Result<>> admit(Access access);

  // The end of the change stream, and a wait until a power cut can take nothing before a position.
  [[nodiscard]] uint64_t position() const { return changes_.end(); }
  Task<Result<>> flush(uint64_t position) { return journal_.flush(position); }

  // False on a read-only mount, whose changes stay in memory.
  [[nodiscard]] bool is_journalled() const { return journal_.started(); }

  // EROFS, with the reason, once new changes are refused.
  Result<> check_writable() const { return health_.check_writable(); }

  // Changes the superblock, and ends when that is safe. The anchor decides; the index gets its copy
  // first, so a repair never finds blocks on a board that the copy lacks.
  Task<Result<>> change_superblock(std::function<void(Superblock&)> edit);

  [[nodiscard]] Reserve reserve() const;

  // Warns if the reserve for bad blocks is low, and turns the volume read-only if it is spent.
  void check_reserve();

  // Lowers the usable bytes at once, even below what is in use.
  void shrink_to(uint64_t usable_bytes);

  // ENOSPC while the volume holds more than it has shrunk to. It must then take no file data, since
  // an overwrite could run out of blocks.
  Result<> check_contents_fit() const;

  // The end of the last Access::change in the journal's stream.
  [[nodiscard]] uint64_t last_change() const { return last_change_; }

  // Notified whenever there is something new to make durable.
  [[nodiscard]] Signal& activity() { return activity_; }

  // Space is promised when a write is accepted, and charged when its extent is committed.
  [[nodiscard]] uint64_t available_bytes() const;
  void promise(uint64_t bytes) { promised_bytes_ += bytes; }
  void withdraw_promise(uint64_t bytes) { promised_bytes_ -= bytes; }

  // Whether one transaction may put this much into the index now. Admission leaves room for a few
  // blocks, which is enough for any change unless the blocks are very small.
  [[nodiscard]] bool has_blocks_for(uint64_t value_bytes) const;

  // While deleted files are being reclaimed, a lack of space is not final.
  void set_reclaiming(bool reclaiming);
  [[nodiscard]] bool reclaiming() const { return reclaiming_; }
  [[nodiscard]] Signal& reclaiming_ended() { return reclaiming_ended_; }
  Task<> reclaimed();

  [[nodiscard]] const MountOptions& options() const { return options_; }
  [[nodiscard]] const Superblock& super() const { return anchors_.current().super; }
  [[nodiscard]] const Totals& totals() const { return totals_; }
  void set_totals(const Totals& totals) { totals_ = totals; }
  [[nodiscard]] EventLoop& loop() const { return loop_; }
  [[nodiscard]] Timestamp now() const { return Timestamp::from(loop_.calendar_time()); }

 private:
  [[nodiscard]] bool must_wait(Access access) const;
  Result<> commit(Transaction& transaction, Access access);

  EventLoop& loop_;
  MountOptions options_;
  const Geometry& geometry_;
  BlockTable& blocks_;
  Allocator& allocator_;
  Health& health_;
  Index& index_;
  AnchorLog& anchors_;
  ChangeStream& changes_;
  Journal& journal_;
  Checkpointer& checkpointer_;
  Totals totals_;
  uint64_t promised_bytes_ = 0;
  uint64_t last_change_ = 0;
  bool reclaiming_ = false;
  bool warned_of_reserve_ = false;
  Signal activity_;
  Signal may_admit_;
  Signal reclaiming_ended_;
};

void store_superblock(Transaction& tx, const Superblock& super);

template <class T, class Body>
Task<Result<T>> Store::run(Access access, Body body) {
  NodeLoads loads;
  while (true) {
    if (access != Access::read && access != Access::replay) CO_TRY(co_await admit(access));
    {
      Transaction transaction(index_, blocks_, totals_, loads);
      Result<T> result = body(transaction);
      if (!loads.missing) {
        if (!result || access == Access::read) co_return result;
        const Result<> committed = commit(transaction, access);
        if (committed) co_return result;
        if (!reclaiming_) co_return fail(committed.error());
      }
    }
    if (loads.missing) {
      CO_TRY(co_await index_.load_missing(loads));
    } else {
      co_await reclaimed();
    }
  }
}

}  // namespace barefs::fs
