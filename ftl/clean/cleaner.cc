#include "ftl/clean/cleaner.h"

#include <algorithm>

#include "base/log.h"
#include "ftl/clean/victims.h"

namespace barefs::ftl {
namespace {

// A victim lies on one chip, and reads that reach a chip together wait for its programs only once.
// So a victim is read in batches, of which this many fill the cleaner's window. With the default
// memory a batch is 35 pages of minflash, and a dozen victims can be read at once.
constexpr size_t kReadsThatFillTheWindow = 12;

// A chip is read several times as fast as it is programmed, so one victim can feed several lanes.
// No more victims are begun than the lanes need, because a block that is being emptied is held
// back, and gathers no more garbage.
constexpr uint32_t kLanesPerVictim = 3;

// Wear levelling moves at most one block for this many that are written, which bounds it to a sixth
// of the programs. FtlDisk.ColdDataDoesNotKeepItsBlocksFromWearing holds that this is enough.
constexpr uint64_t kBlocksPerWearCheck = 6;

}  // namespace

// The window takes a fifth of the memory. Read-ahead and a stripe of the write buffer take up to a
// quarter each, so all three together still leave room for the host's new writes.
Cleaner::Cleaner(Volume& volume, Log& log, const MountSettings& settings)
    : volume_(volume),
      log_(log),
      policy_(settings.cleaning),
      window_slots_(
          std::max<size_t>(settings.memory_bytes / kUnitBytes / 5, volume.layout.native().chunk())),
      least_spare_blocks_(least_spare_blocks(volume.flash.geometry(), volume.layout,
                                             volume.superblock.settings.slc_buffer)),
      moves_(volume),
      window_opened_(volume.flash.loop()),
      readers_(volume.flash.loop()) {}

Task<> Cleaner::run() {
  while (!volume_.stopped) {
    while (const std::optional<BlockId> victim = next_victim()) {
      volume_.blocks.start_emptying(*victim);
      victims_.push_back(*victim);
      readers_.spawn(read_victim(*victim));
    }
    while (write_moves()) {
    }
    if (has_window_room()) window_opened_.notify_one();
    co_await volume_.changed.wait();
  }
}

void Cleaner::empty_only_failed_blocks(bool only) {
  only_failed_ = only;
  volume_.changed.notify_all();
}

std::optional<BlockId> Cleaner::next_victim() {
  const BlockTable& blocks = volume_.blocks;
  std::optional<BlockId> marked;
  for (const BlockId block : blocks.to_relocate()) {
    if (blocks[block].state != BlockState::closed) continue;
    if (blocks[block].failed) return block;
    if (!marked || blocks[block].live < blocks[*marked].live) marked = block;
  }
  const Budget budget = volume_.budget();
  if (only_failed_ || !has_room_for_victim(budget)) return std::nullopt;
  if (marked) return marked;

  if (log_.lanes().blocks_closed() >= next_wear_check_) {
    next_wear_check_ = log_.lanes().blocks_closed() + kBlocksPerWearCheck;
    if (const std::optional<BlockId> cold = pick_cold_block(blocks.all())) return cold;
  }
  return victim_for_space(budget);
}

std::optional<BlockId> Cleaner::victim_for_space(const Budget& budget) {
  const BlockTable& blocks = volume_.blocks;
  const uint32_t open = blocks.count(BlockState::open);
  const uint32_t supply = blocks.count(BlockState::free) + blocks.count(BlockState::dead) +
                          blocks.count(BlockState::emptying);
  const bool is_short = supply <= budget.host_floor + 1;
  if (!is_short && supply + open >= budget.held_back) return std::nullopt;
  if (volume_.spare_blocks() < least_spare_blocks_) {
    volume_.stop({ENOSPC, fmt::format("{} bad blocks have used up the spare space",
                                      blocks.count(BlockState::bad))});
    return std::nullopt;
  }
  // Lanes that were opened in better times hold space that the cleaner cannot reach.
  if (is_short && open >= budget.held_back) log_.lanes().finish_surplus(budget);
  return pick_victim(volume_.flash.geometry(), blocks.all(), policy_,
                     volume_.layout.native().data_slots(), volume_.next_sequence);
}

// A block is freed only once it is wholly empty, so no more are begun than can be finished.
bool Cleaner::has_room_for_victim(const Budget& budget) {
  const BlockTable& blocks = volume_.blocks;
  std::erase_if(victims_,
                [&](BlockId block) { return blocks[block].state != BlockState::emptying; });
  const uint32_t free = blocks.count(BlockState::free);
  if (victims_.empty()) return free > budget.recovery_floor || blocks.dead().empty();
  if (victims_.size() > budget.lanes_of(Stream::cleaner) / kLanesPerVictim) return false;

  const uint64_t capacity = volume_.layout.native().data_slots();
  uint64_t needed = capacity;
  for (const BlockId block : victims_) needed += blocks[block].live;
  const uint32_t usable =
      std::clamp(free, budget.recovery_floor, budget.host_floor) - budget.recovery_floor;
  return needed <= usable * capacity + log_.lanes().unwritten_slots(Stream::cleaner);
}

Task<> Cleaner::read_victim(BlockId block) {
  ++victims_being_read_;
  const BlockInfo& info = volume_.blocks[block];
  const Sequence opened = info.opened;
  const BlockLayout& layout = volume_.layout.in(info.mode);
  const size_t groups_at_once =
      divide_up(window_slots_, kReadsThatFillTheWindow * volume_.layout.group_slots());
  uint32_t index = layout.step();
  while (index < layout.summary_start()) {
    while (!has_window_room()) co_await window_opened_.wait();
    if (info.state != BlockState::emptying || info.opened != opened) break;
    std::vector<Task<>> reads;
    while (index < layout.summary_start() && reads.size() < groups_at_once) {
      Task<> read = read_live_units(volume_.layout.slot_at(block, index));
      if (!read.done()) reads.push_back(std::move(read));
      index += volume_.layout.group_slots();
    }
    volume_.changed.notify_all();
    for (const Task<>& read : reads) co_await read;
    volume_.changed.notify_all();
  }
  --victims_being_read_;
  volume_.changed.notify_all();
}

Task<> Cleaner::read_live_units(Slot group) {
  std::vector<Move> moves;
  for (uint32_t index = 0; index < volume_.layout.group_slots(); ++index) {
    const Slot slot{number_of(group) + index};
    const Unit unit = volume_.map.unit_in(slot);
    if (unit == kPadding) continue;
    const Buffer held = log_.lanes().buffered_data(slot).value_or(Buffer());
    moves.push_back({slot, volume_.next_sequence, {unit, held, volume_.map.checksum_of(unit)}});
  }
  if (moves.empty()) co_return;

  if (moves.front().payload.data.empty()) {
    slots_being_read_ += volume_.layout.group_slots();
    const Buffer data = co_await volume_.read_group(group, Priority::ahead, Cause::cleaner);
    slots_being_read_ -= volume_.layout.group_slots();
    for (Move& move : moves) {
      Payload& payload = move.payload;
      payload.data = slot_in(data, number_of(move.from) - number_of(group));
      if (payload.checksum == kLost || payload.checksum == unit_checksum(payload.data.view()))
        continue;
      log(Severity::error, "sector {} cannot be read, and is lost", payload.unit);
      payload.checksum = kLost;
    }
  }
  moves_.push(std::move(moves));
}

bool Cleaner::write_moves() {
  const BlockTable& blocks = volume_.blocks;
  const bool rescuing = blocks.failed_with_data() > 0;
  const bool fills_program = moves_.size() >= volume_.layout.native().chunk();
  if (volume_.stopped || moves_.size() == 0 || (!fills_program && victims_being_read_ > 0)) {
    return false;
  }
  // The reserve may be used when nothing else is going to free a block.
  const bool last_resort = blocks.dead().empty() && log_.lanes().of(Stream::cleaner).empty();
  return log_.try_append(Stream::cleaner, rescuing || last_resort ? Claim::upkeep : Claim::cleaner,
                         [this] {
                           std::optional<Payload> payload = moves_.pop();
                           units_moved_ += payload ? 1U : 0U;
                           return payload;
                         });
}

}  // namespace barefs::ftl
