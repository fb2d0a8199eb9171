// Which entries still need a journal record. An entry needs one until its block has a summary, and
// needs a new one if the block that holds its record is to be erased first.
#pragma once

#include <array>
#include <deque>
#include <map>
#include <vector>

#include "ftl/format/records.h"
#include "ftl/state/volume.h"

namespace barefs::ftl {

// The cleaner's entries are recorded apart from the host's, so that a flush never waits for them.
enum class Writer : uint8_t { host, cleaner };

constexpr Writer writer_of(Stream stream) {
  return stream == Stream::cleaner ? Writer::cleaner : Writer::host;
}

class Journal {
 public:
  explicit Journal(const Volume& volume) : volume_(volume) {}

  void add(Writer writer, const Entry& entry) { unrecorded_of(writer).push_back(entry); }

  // How many entries need a record.
  size_t backlog(Writer writer);

  // The entries for one record, which is going into the block `holder`.
  std::vector<Entry> take_record(Writer writer, BlockId holder);

  // The block's records no longer count.
  void forget_records_in(BlockId holder);

 private:
  struct Recorded {
    Writer writer = Writer::host;
    std::vector<Entry> entries;
  };

  std::deque<Entry>& unrecorded_of(Writer writer) {
    return unrecorded_.at(static_cast<size_t>(writer));
  }
  [[nodiscard]] bool is_obsolete(const Entry& entry) const;
  void prune();

  const Volume& volume_;
  std::array<std::deque<Entry>, 2> unrecorded_;
  std::map<BlockId, Recorded> recorded_;  // By the block that holds the record.
  size_t recorded_until_pruning_ = 0;
};

}  // namespace barefs::ftl
