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

  // Makes everything durable, raises the marks, and frees the blocks that were dead at the call.
  Task<Result<>> settle();

  // Settles whenever that is worth its cost, until cancelled.
  Task<> run();

  // From now on, settles only when told to.
  void wind_down() { winding_down_ = true; }

  // While a mount is still emptying the blocks that a cut left, their summaries stay in doubt.
  void trust_summaries(bool trust) { trusts_summaries_ = trust; }

 private:
  // Whose slots a commit covers.
  enum class Scope : uint8_t { host, all };

  Task<Result<Sequence>> commit(Scope scope);
  Task<Result<Sequence>> commit_once(Scope scope);
  Task<> cover_exposed_slots(Scope scope);
  Task<Result<>> await_programs(Scope scope);
  Task<Result<>> save_bitmaps();
  Task<Result<>> settle_alone();
  [[nodiscard]] std::vector<Lane*> lanes_in(Scope scope) const;
  [[nodiscard]] bool is_worth_settling() const;
  void recycle(BlockId block);

  Volume& volume_;
  Log& log_;
  uint64_t failures_committed_ = 0;
  uint64_t blocks_settled_ = 0;
  bool trusts_summaries_ = true;
  bool saving_bitmaps_ = false;
  bool settling_ = false;
  bool winding_down_ = false;
};

}  // namespace barefs::ftl
