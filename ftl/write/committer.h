// Makes what has been appended durable: for the host's flushes, and before dead blocks are reused.
//
// A slot is durable once a journal record or a summary names it, both have been programmed, no
// later program can harm either, and the device's cache has been flushed.
#pragma once

#include <vector>

#include "ftl/write/log.h"

namespace barefs::ftl {

class Committer {
 public:
  Committer(Volume& volume, Log& log);

  // Makes all that has been appended for the host durable, and all its discards.
  Task<Result<>> flush();

  // A checkpoint makes everything durable, raises the marks, and frees the blocks that were dead at
  // the call.
  Task<Result<>> checkpoint();

  // Takes a checkpoint whenever that is worth its cost, until cancelled.
  Task<> run();

  // From now on, only checkpoint() takes one.
  void stop_automatic_checkpoints() { only_on_request_ = true; }

  // While a mount is still emptying the blocks that a cut left, their summaries stay in doubt.
  void trust_summaries(bool trust) { trusts_summaries_ = trust; }

 private:
  // Whose slots a commit covers.
  enum class Scope : uint8_t { host, all };

  Task<Result<Sequence>> commit_with_bitmaps(Scope scope);
  Task<Result<Sequence>> commit(Scope scope);
  Task<Result<Sequence>> commit_once(Scope scope);
  Task<> cover_exposed_slots(Scope scope);
  Task<Result<>> await_programs(Scope scope);
  Task<Result<>> save_bitmaps();
  Task<Result<>> write_checkpoint();
  [[nodiscard]] std::vector<Lane*> lanes_in(Scope scope) const;
  [[nodiscard]] bool is_checkpoint_due() const;
  void recycle(BlockId block);

  Volume& volume_;
  Log& log_;
  uint64_t failures_committed_ = 0;
  uint64_t blocks_at_checkpoint_ = 0;
  bool trusts_summaries_ = true;
  bool saving_bitmaps_ = false;
  bool checkpointing_ = false;
  bool only_on_request_ = false;
};

}  // namespace barefs::ftl
