// Appends units and journal records to the lanes. A unit is mapped to its new slot at once.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "ftl/write/journal.h"
#include "ftl/write/lanes.h"

namespace barefs::ftl {

// Yields the next unit to write. It is asked at the instant of placing, so it is never stale.
using Source = std::function<std::optional<Payload>()>;

// Units that someone waits for.
struct PendingUnits {
  Source source;
  std::function<size_t()> remaining;
};

class Log {
 public:
  Log(Volume& volume, Allocation allocation)
      : volume_(volume), lanes_(volume, allocation), journal_(volume) {}

  Lanes& lanes() { return lanes_; }
  Journal& journal() { return journal_; }

  // Queues one densely packed program, if a lane has room now.
  bool try_append(Stream stream, Claim claim, const Source& source);

  // Queues the units, then records for all of the writer's entries, so that they are done soonest.
  Task<Result<>> append_and_record(Writer writer, Claim claim, PendingUnits units);
  Task<Result<>> append_and_record(Writer writer, std::vector<Payload> payloads);

  // Queues a record even if no entry needs one, for the marks that it carries.
  Task<Result<>> record_marks();

 private:
  // Which of the slots that units leave over get a record.
  enum class Records : uint8_t { none, as_needed, at_least_one };

  [[nodiscard]] Stream stream_for(Writer writer, size_t slots) const;
  void fill(Lane& lane, const Burst& burst, const Source& source, Records records,
            Priority priority);
  Entry put_unit(const Lane& lane, Slot slot, const Payload& payload, ByteSpan into);
  Entry put_record(const Lane& lane, Slot slot, ByteSpan into);

  Volume& volume_;
  Lanes lanes_;
  Journal journal_;
};

}  // namespace barefs::ftl
