#include "fs/data/read_ahead.h"

#include <algorithm>

namespace barefs::fs {

UnitRange ReadAhead::after_read(InodeId file, UnitRange read, uint64_t budget_units) {
  // The list is searched at each read, so it is short. A reader counts as active if it has had a
  // turn within two rounds of a full list.
  constexpr size_t kMostReaders = 32;
  constexpr uint64_t kActiveWithinReads = 64;
  // The lead grows with the run, so a reader that stops has wasted at most eight times what it
  // read.
  constexpr uint64_t kLeadPerUnitRead = 8;
  constexpr uint64_t kLeastRunUnits = 8;  // Shorter runs happen by chance.
  // One whole extent, which is one lookup and one run of pages.
  constexpr uint64_t kLeastFetchUnits = 16;

  // Requests that the kernel sends together may arrive a little out of order.
  const auto found = std::ranges::find_if(readers_, [&](const Reader& reader) {
    const uint64_t slack = reader.so_far.count() >= kLeastRunUnits ? 2 * read.count() : 0;
    return reader.file == file && read.first <= reader.so_far.end + slack &&
           read.first + slack + 1 >= reader.so_far.end;
  });
  const bool is_new = found == readers_.end();
  if (is_new) {
    readers_.push_front({file, read});
    if (readers_.size() > kMostReaders) readers_.pop_back();
  } else {
    readers_.splice(readers_.begin(), readers_, found);
  }
  Reader& reader = readers_.front();
  reader.last_read = ++reads_;
  reader.so_far.end = std::max(reader.so_far.end, read.end);
  if ((is_new && read.first > 0) || reader.so_far.count() < kLeastRunUnits) return {};

  const auto others =
      static_cast<uint64_t>(std::ranges::count_if(readers_, [&](const Reader& other) {
        return &other != &reader && other.fetched_end > other.so_far.end &&
               reads_ - other.last_read < kActiveWithinReads;
      }));
  const uint64_t lead =
      std::min(kLeadPerUnitRead * reader.so_far.count(), budget_units / (others + 1));
  const UnitRange wanted{std::max(reader.fetched_end, reader.so_far.end), reader.so_far.end + lead};
  if (wanted.count() < kLeastFetchUnits) return {};
  reader.fetched_end = wanted.end;
  return wanted;
}

}  // namespace barefs::fs
