#include "ftl/write/journal.h"

namespace barefs::ftl {
namespace {

// A pruning visits every recorded entry. The next comes when as many have been added as it kept, so
// each entry costs a constant time. This many more keep a nearly empty journal from being pruned at
// every record, and take less than 100 KiB.
constexpr size_t kLeastBetweenPrunings = 4096;

}  // namespace

size_t Journal::backlog(Writer writer) {
  std::deque<Entry>& entries = unrecorded_of(writer);
  while (!entries.empty() && is_obsolete(entries.front())) entries.pop_front();
  return entries.size();
}

std::vector<Entry> Journal::take_record(Writer writer, BlockId holder) {
  std::vector<Entry> taken;
  while (taken.size() < kJournalEntries && backlog(writer) > 0) {
    taken.push_back(unrecorded_of(writer).front());
    unrecorded_of(writer).pop_front();
  }
  if (recorded_until_pruning_ < taken.size()) prune();
  recorded_until_pruning_ -= taken.size();

  Recorded& recorded = recorded_[holder];
  recorded.writer = writer;
  recorded.entries.insert(recorded.entries.end(), taken.begin(), taken.end());
  return taken;
}

void Journal::forget_records_in(BlockId holder) {
  const auto node = recorded_.extract(holder);
  if (node.empty()) return;
  for (const Entry& entry : node.mapped().entries) {
    if (!is_obsolete(entry)) add(node.mapped().writer, entry);
  }
}

bool Journal::is_obsolete(const Entry& entry) const {
  const BlockInfo& block = volume_.blocks[volume_.layout.block_of(entry.slot)];
  return !block.journaled || entry.sequence < block.opened;
}

void Journal::prune() {
  recorded_until_pruning_ = kLeastBetweenPrunings;
  for (auto holder = recorded_.begin(); holder != recorded_.end();) {
    std::vector<Entry>& entries = holder->second.entries;
    std::erase_if(entries, [this](const Entry& entry) { return is_obsolete(entry); });
    recorded_until_pruning_ += entries.size();
    holder = entries.empty() ? recorded_.erase(holder) : std::next(holder);
  }
}

}  // namespace barefs::ftl
