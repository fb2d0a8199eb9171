#include "ftl/write/log.h"

#include <algorithm>

#include "base/try.h"

namespace barefs::ftl {
namespace {

// A flush to native blocks takes at least a lower and an upper page, which is 2,634 us on minflash.
// A program in SLC mode takes 476 us, so five of them in a row still end sooner.
constexpr size_t kMostSlcProgramsPerLane = 5;

std::optional<Payload> no_payload() { return std::nullopt; }

}  // namespace

bool Log::try_append(Stream stream, Claim claim, const Source& source) {
  Lane* lane = lanes_.pick(stream, claim, Priority::bulk);
  if (lane == nullptr) return false;
  fill(*lane, lane->layout().dense_burst(lane->next_index()), source, Records::none,
       Priority::bulk);
  return true;
}

Task<Result<>> Log::append_and_record(Writer writer, Claim claim, PendingUnits units) {
  const auto slots_left = [&] {
    const size_t count = units.remaining();
    return count + divide_up(count + journal_.backlog(writer), kJournalEntries);
  };
  const size_t total = slots_left();
  const Stream stream = stream_for(writer, total);
  const size_t lanes = volume_.budget().lanes_of(stream);
  const uint32_t chunk = volume_.layout.native().chunk();
  // Bulk work keeps off the chips of urgent programs only while that leaves it half of its lanes.
  // So a flush is urgent only if one chunk on each of half of the lanes can hold it.
  const bool is_small = stream == Stream::sync || total <= divide_up(lanes, 2) * chunk;
  const Priority priority = writer == Writer::host && is_small ? Priority::urgent : Priority::bulk;

  for (size_t left = total; left > 0; left = slots_left()) {
    CO_TRY(volume_.writable());
    Lane* lane = lanes_.pick(stream, units.remaining() > 0 ? claim : Claim::upkeep, priority);
    if (lane == nullptr) {
      if (!volume_.stopped) co_await volume_.changed.wait();
      continue;
    }
    // A dense burst leaves lower pages exposed. That is free only if the lane's share of this
    // flush is long enough to cover them, since otherwise padding must.
    const BlockLayout& layout = lane->layout();
    const auto share = static_cast<uint32_t>(divide_up(left, lanes));
    const Burst burst = share > std::max(layout.chunk(), layout.longest_exposure())
                            ? layout.dense_burst(lane->next_index())
                            : layout.safe_burst(lane->next_index(), share);
    fill(*lane, burst, units.source, Records::as_needed, priority);
  }
  co_return Result<>();
}

Task<Result<>> Log::append_and_record(Writer writer, std::vector<Payload> payloads) {
  size_t next = 0;
  const Source source = [&]() -> std::optional<Payload> {
    if (next == payloads.size()) return std::nullopt;
    return payloads[next++];
  };
  const PendingUnits units{source, [&] { return payloads.size() - next; }};
  co_return co_await append_and_record(writer, Claim::upkeep, units);
}

Task<Result<>> Log::record_marks() {
  for (;;) {
    CO_TRY(volume_.writable());
    // Any open lane will do, and is cheaper than opening one.
    const Stream stream =
        lanes_.of(Stream::cleaner).empty() ? stream_for(Writer::host, 1) : Stream::cleaner;
    if (Lane* lane = lanes_.pick(stream, Claim::upkeep, Priority::bulk)) {
      fill(*lane, lane->layout().safe_burst(lane->next_index(), 1), no_payload,
           Records::at_least_one, Priority::bulk);
      co_return Result<>();
    }
    if (!volume_.stopped) co_await volume_.changed.wait();
  }
}

// A large flush is done sooner on all the native lanes than on the few of the SLC buffer.
Stream Log::stream_for(Writer writer, size_t slots) const {
  if (writer == Writer::cleaner) return Stream::cleaner;
  const size_t most = kMostSlcProgramsPerLane * volume_.budget().lanes_of(Stream::sync) *
                      volume_.layout.in(CellMode::slc).step();
  return most > 0 && slots <= most ? Stream::sync : Stream::host;
}

void Log::fill(Lane& lane, const Burst& burst, const Source& source, Records records,
               Priority priority) {
  const Buffer data = Buffer::zeroed(size_t{burst.end - burst.first} * kUnitBytes);
  std::vector<Entry> entries;
  for (const uint32_t index : burst.usable) {
    const Slot slot = volume_.layout.slot_at(lane.block(), index);
    const ByteSpan into = slot_in(data, index - burst.first).span();
    if (const std::optional<Payload> payload = source()) {
      entries.push_back(put_unit(lane, slot, *payload, into));
    } else if ((records == Records::at_least_one && entries.empty()) ||
               (records != Records::none && journal_.backlog(writer_of(lane.stream())) > 0)) {
      entries.push_back(put_record(lane, slot, into));
    } else {
      break;
    }
  }
  if (!entries.empty()) lane.program(burst, data, entries, priority);
  volume_.changed.notify_all();
}

Entry Log::put_unit(const Lane& lane, Slot slot, const Payload& payload, ByteSpan into) {
  copy_bytes(payload.data.view(), into);
  const Entry entry{volume_.next_sequence++, slot, payload.unit, payload.checksum};
  volume_.map.assign(entry);
  journal_.add(writer_of(lane.stream()), entry);
  return entry;
}

Entry Log::put_record(const Lane& lane, Slot slot, ByteSpan into) {
  const JournalRecord record{volume_.next_sequence++, volume_.marks,
                             journal_.take_record(writer_of(lane.stream()), lane.block())};
  encode_journal_record(record, {volume_.superblock.key, slot}, into);

  // The reach tells a mount whether the record can concern a block that was still open.
  Sequence reach = 0;
  for (const Entry& entry : record.entries) {
    const BlockInfo& block = volume_.blocks[volume_.layout.block_of(entry.slot)];
    reach = std::max(reach, record.sequence - block.opened);
  }
  return {record.sequence, slot, kJournalRecord,
          static_cast<uint32_t>(std::min<Sequence>(reach, UINT32_MAX))};
}

}  // namespace barefs::ftl
