#include "fs/log/journal_replay.h"

#include <algorithm>

#include "base/try.h"
#include "fs/log/journal_scan.h"

namespace barefs::fs {
namespace {

// The length of the whole transactions at the front of a stream.
size_t whole_transactions(ByteView stream) {
  size_t whole = 0;
  for (Decoder in(stream); !in.at_end();) {
    in.sized_bytes();
    if (in.ok()) whole = stream.size() - in.remaining();
  }
  return whole;
}

// Nothing if a detached unit is missing: the frame was then never durable, or is damaged.
std::optional<std::vector<LoggedUnit>> units_of(const FoundFrame& found, const JournalScan& scan) {
  const Frame& frame = found.frame;
  std::vector<LoggedUnit> units;
  const auto add = [&](const FoundUnit& unit) {
    // Equal units share an entry of the scan, but a recovery changes each one's bytes.
    const Buffer data = unit.data.empty() ? Buffer() : Buffer::copy_of(unit.data.view());
    units.push_back({frame.first_intent + units.size(), frame.intents[units.size()], unit.at,
                     unit.checksum, data});
  };
  for (const Checksum checksum : frame.detached) {
    const auto loose = scan.loose_units.find(checksum);
    if (loose == scan.loose_units.end()) return {};
    add(loose->second);
  }
  for (const FoundUnit& unit : found.attached) add(unit);
  return units;
}

JournalTail join_frames(JournalScan& scan, const JournalStart& start) {
  uint64_t vouched_before = 0;
  for (const auto& [sequence, found] : scan.frames) {
    vouched_before = std::max(vouched_before, found.frame.durable_before);
  }
  JournalTail tail;
  uint64_t sequence = start.frame;
  for (; scan.frames.contains(sequence); ++sequence) {
    const auto entry = scan.frames.extract(sequence);
    const Frame& frame = entry.mapped().frame;
    const std::optional<std::vector<LoggedUnit>> units = units_of(entry.mapped(), scan);
    const uint64_t position = start.position + tail.stream.size();
    if (!units || frame.position > position) break;
    const auto known = std::min<uint64_t>(position - frame.position, frame.changes.size());
    tail.stream.insert(tail.stream.end(), frame.changes.begin() + static_cast<ptrdiff_t>(known),
                       frame.changes.end());
    tail.units.insert(tail.units.end(), units->begin(), units->end());
    if (sequence < vouched_before) tail.certain_bytes = tail.stream.size();
  }
  tail.broken = sequence < vouched_before;
  tail.certain_bytes = whole_transactions(ByteView(tail.stream).first(tail.certain_bytes));
  tail.stream.resize(whole_transactions(tail.stream));
  return tail;
}

}  // namespace

Task<Result<JournalTail>> read_journal(Space& space, const Anchor& anchor) {
  CO_TRY_ASSIGN(JournalScan scan, co_await scan_journal(space, anchor));
  co_return join_frames(scan, anchor.journal);
}

}  // namespace barefs::fs
