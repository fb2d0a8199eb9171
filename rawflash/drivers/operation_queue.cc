#include "rawflash/drivers/operation_queue.h"

#include <algorithm>

namespace barefs::drivers {
namespace {

bool is_on_block(const Operation& operation, BlockId block) {
  return operation.verb != Operation::Verb::flush && operation.block == block;
}

bool opens_block(const Operation& operation) {
  return operation.verb == Operation::Verb::program && operation.page == 0;
}

bool must_follow(const Operation& later, const Operation& earlier, bool limits_open_blocks) {
  if (later.verb == Operation::Verb::flush) return false;
  if (limits_open_blocks && opens_block(later) && earlier.changes_block()) return true;
  if (limits_open_blocks && opens_block(earlier) && later.verb == Operation::Verb::erase)
    return true;
  return is_on_block(earlier, later.block) && (later.changes_block() || earlier.changes_block());
}

}  // namespace

void OperationQueue::add(const Operation& operation) {
  const auto last = std::find_if(entries_.rbegin(), entries_.rend(), [&](const Entry& entry) {
    return is_on_block(entry.run.front(), operation.block);
  });
  if (last != entries_.rend() && can_extend(*last, operation)) {
    last->run.push_back(operation);
  } else {
    entries_.push_back({{operation}});
  }
}

bool OperationQueue::can_extend(const Entry& entry, const Operation& next) const {
  const Operation& last = entry.run.back();
  return !entry.taken && entry.run.size() < longest_run_ && last.verb == next.verb &&
         last.page + 1 == next.page;
}

std::vector<Run> OperationQueue::take_ready() {
  std::vector<Run> ready;
  for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
    const auto holds_back = [&](const Entry& earlier) {
      return must_follow(entry->run.front(), earlier.run.front(), limits_open_blocks_);
    };
    if (entry->taken || std::any_of(entries_.begin(), entry, holds_back)) continue;
    entry->taken = true;
    ready.push_back(entry->run);
  }
  return ready;
}

void OperationQueue::remove(const Run& run) {
  std::erase_if(entries_,
                [&run](const Entry& entry) { return entry.run.front().tag == run.front().tag; });
}

}  // namespace barefs::drivers
