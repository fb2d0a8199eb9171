#include "fs/log/journal_replay.h"

#include <algorithm>
#include <set>

#include "base/try.h"
#include "fs/log/journal_scan.h"

namespace barefs::fs {
namespace {

// A frame as a replay needs it, whether it was read itself or from a recap.
struct ReplayedFrame {
  uint64_t position = 0;
  Bytes changes;
  std::vector<LoggedUnit> units;
  uint8_t unfinished = 0;
};
using ReplayedFrames = std::map<uint64_t, ReplayedFrame>;

// The length of the whole transactions at the front of a stream.
size_t whole_transactions(ByteView stream) {
  size_t whole = 0;
  for (Decoder in(stream); !in.at_end();) {
    in.sized_bytes();
    if (in.ok()) whole = stream.size() - in.remaining();
  }
  return whole;
}

std::vector<LoggedUnit> units_of(const FoundFrame& found, const JournalScan& scan) {
  const Frame& frame = found.frame;
  std::vector<LoggedUnit> units;
  const auto add = [&](const FoundUnit& unit, bool lost) {
    // Equal units share an entry of the scan, but a recovery changes each one's bytes.
    const Buffer data = unit.data.empty() ? Buffer() : Buffer::copy_of(unit.data.view());
    units.push_back({frame.first_intent + units.size(), frame.intents[units.size()], unit.at,
                     unit.checksum, data, lost});
  };
  for (const Checksum checksum : frame.detached) {
    const auto loose = scan.loose_units.find(checksum);
    const bool lost = loose == scan.loose_units.end();
    add(lost ? FoundUnit() : loose->second, lost);
  }
  for (const FoundUnit& unit : found.attached) add(unit, false);
  return units;
}

// Every frame below this one was once safe.
uint64_t vouched_before(const JournalScan& scan) {
  uint64_t end = scan.recapped.empty() ? 0 : scan.recapped.rbegin()->first;
  for (const auto& entry : scan.frames) end = std::max(end, entry.second.frame.durable_before);
  return end;
}

// A frame that lacks a detached unit was never durable, unless something says that it was.
ReplayedFrames usable_frames(JournalScan scan, uint64_t vouched) {
  ReplayedFrames frames;
  for (auto& [sequence, found] : scan.frames) {
    std::vector<LoggedUnit> units = units_of(found, scan);
    const bool is_whole = std::ranges::none_of(units, &LoggedUnit::lost);
    if (!is_whole && (sequence >= vouched || scan.recapped.contains(sequence))) continue;
    frames[sequence] = {found.frame.position, std::move(found.frame.changes), std::move(units),
                        found.frame.unfinished};
  }
  for (auto& [sequence, records] : scan.recapped) {
    if (frames.contains(sequence)) continue;
    ReplayedFrame& frame =
        frames[sequence] = {records.position, std::move(records.changes), {}, records.unfinished};
    for (const PlacedIntent& placed : records.intents) {
      frame.units.push_back(
          {records.first_intent + frame.units.size(), placed.intent, placed.at, placed.checksum});
    }
  }
  return frames;
}

// `sequence` is the first frame that is missing, and `position` the end of the stream before it.
// That stream ends with `unfinished`, which the next frame goes on from if the gap held no changes.
JournalRemains remains_of(const ReplayedFrames& later, uint64_t sequence, uint64_t position,
                          ByteView unfinished, uint64_t vouched) {
  JournalRemains remains;
  remains.pieces.emplace_back(unfinished.begin(), unfinished.end());
  for (const auto& [number, frame] : later) {
    if (number > vouched && number != sequence) break;  // This gap is the torn tail of a cut.
    if (frame.position < position) continue;
    remains.lost_frames += number - std::min(number, sequence);
    remains.lost_change_bytes += frame.position - position;
    if (frame.position > position) remains.pieces.emplace_back();
    Bytes& piece = remains.pieces.back();
    piece.insert(piece.end(), frame.changes.begin(), frame.changes.end());
    remains.units.insert(remains.units.end(), frame.units.begin(), frame.units.end());
    sequence = number + 1;
    position = frame.position + frame.changes.size();
  }
  remains.lost_frames += vouched - std::min(vouched, sequence);
  return remains;
}

JournalTail join_frames(JournalScan scan, const JournalStart& start) {
  const uint64_t vouched = vouched_before(scan);
  ReplayedFrames frames = usable_frames(std::move(scan), vouched);
  JournalTail tail;
  uint64_t sequence = start.frame;
  size_t unfinished = 0;
  for (; frames.contains(sequence); frames.erase(sequence++)) {
    const ReplayedFrame& frame = frames.at(sequence);
    const uint64_t position = start.position + tail.stream.size();
    if (frame.position > position) break;
    const auto known = std::min<uint64_t>(position - frame.position, frame.changes.size());
    tail.stream.insert(tail.stream.end(), frame.changes.begin() + static_cast<ptrdiff_t>(known),
                       frame.changes.end());
    tail.units.insert(tail.units.end(), frame.units.begin(), frame.units.end());
    if (!frame.units.empty()) unfinished = std::min<size_t>(frame.unfinished, tail.units.size());
    if (sequence < vouched) tail.certain_bytes = tail.stream.size();
  }
  tail.broken = sequence < vouched;
  const size_t whole = whole_transactions(tail.stream);
  if (tail.broken) {
    tail.remains = remains_of(frames, sequence, start.position + tail.stream.size(),
                              ByteView(tail.stream).subspan(whole), vouched);
    // The rest of their sync was once there, so a repair saves what it can of it.
    tail.remains.units.insert(tail.remains.units.begin(),
                              tail.units.end() - static_cast<ptrdiff_t>(unfinished),
                              tail.units.end());
  }
  tail.units.resize(tail.units.size() - unfinished);
  tail.certain_bytes = whole_transactions(ByteView(tail.stream).first(tail.certain_bytes));
  tail.stream.resize(whole);
  return tail;
}

// Whether the lost blocks could have held every copy of the newest frames, and left no gap.
bool may_have_lost_the_end(const Topology& topology, const std::vector<BlockId>& lost_blocks) {
  std::set<uint32_t> domains;
  for (const BlockId block : lost_blocks) domains.insert(topology.domains.domain_of(block));
  return domains.size() >= (topology.layout.one_journal_block ? 1U : 2U);
}

}  // namespace

Task<Result<JournalTail>> read_journal(FlashReader& reader, const Topology& topology,
                                       const Anchor& anchor) {
  CO_TRY_ASSIGN(JournalScan scan, co_await scan_journal(reader, anchor));
  const bool end_is_lost = may_have_lost_the_end(topology, scan.lost_blocks);
  JournalTail tail = join_frames(std::move(scan), anchor.journal);
  tail.broken = tail.broken || end_is_lost;
  co_return tail;
}

Task<Result<>> fetch_logged_unit(FlashReader& reader, LoggedUnit& unit) {
  const auto is_intact = [&unit] {
    return !unit.data.empty() && unit_checksum(unit.data.view()) == unit.checksum;
  };
  const int reads = unit.lost ? 0 : reader.attempts();
  for (int read = 0; read < reads && !is_intact(); ++read) {
    CO_TRY_ASSIGN(unit.data, co_await reader.read(unit.at, kUnitBytes));
  }
  unit.lost = !is_intact();
  co_return {};
}

}  // namespace barefs::fs
