#include "ftl/write/lanes.h"

#include <algorithm>
#include <tuple>

namespace barefs::ftl {
namespace {

// One program runs while the next waits. Commits may add one, so that bulk cannot starve them.
constexpr uint32_t kProgramsPerLane = 2;

// A chip of minflash programs about 6 MB/s, so this many lanes move 50 MB/s, which is more than a
// database's cleaning needs. FtlSpeed.TheCleanerPadsLittleWherePairedPagesLieFarApart holds the
// gain, which lanes_in_use() explains.
constexpr size_t kCleanerLanesAtLowLoad = 8;

// The cleaner's share of the writes is a moving average over about this many closed blocks. The
// lanes of a stripe close at nearly the same time, so the average has to span a whole stripe, which
// on minflash is one block on each of 64 chips.
constexpr double kBlocksAveraged = 64;

// The free blocks that must remain when a stream opens a lane. Widening a stream matters less
// than letting another run at all.
uint32_t floor_for(const Budget& budget, Stream stream, Claim claim, bool first_lane) {
  if (first_lane && claim == Claim::upkeep) return 0;
  const uint32_t floor = stream == Stream::cleaner ? budget.recovery_floor : budget.host_floor;
  return first_lane ? floor : floor + 1;
}

}  // namespace

Lanes::Lanes(Volume& volume, Allocation allocation)
    : volume_(volume),
      allocation_(allocation),
      random_(volume.superblock.key),
      by_block_(volume.blocks.all().size()),
      tasks_(volume.flash.loop()) {}

Lane* Lanes::pick(Stream stream, Claim claim, Priority priority) {
  top_up(stream, claim);
  const FlashQueue& flash = volume_.flash;
  const uint32_t chips = flash.geometry().chip_count();
  uint32_t& next_rank = next_rank_.at(static_cast<size_t>(stream));
  if (allocation_ == Allocation::random) next_rank = static_cast<uint32_t>(random_.below(chips));

  // Slow work stays off the chips that serve flushes, while that leaves it half of its lanes.
  const auto serves_syncs = [&flash](const Lane* lane) {
    return flash.serves_syncs(lane->block());
  };
  const std::span<Lane* const> lanes = lanes_in_use(stream);
  const bool steer =
      priority == Priority::bulk && claim != Claim::upkeep &&
      std::count_if(lanes.begin(), lanes.end(), serves_syncs) * 2 <= std::ssize(lanes);
  const uint32_t depth = kProgramsPerLane + (claim == Claim::upkeep ? 1 : 0);

  Lane* best = nullptr;
  std::pair<uint32_t, uint32_t> best_cost;
  for (Lane* lane : lanes) {
    if (!lane->is_ready() || lane->programs_in_flight() >= depth) continue;
    if ((lane->from_reserve && claim == Claim::host) || (steer && serves_syncs(lane))) continue;
    const std::pair cost(flash.load(lane->block()),
                         (rank_of(lane->chip()) + chips - next_rank) % chips);
    if (best == nullptr || cost < best_cost) std::tie(best, best_cost) = std::tie(lane, cost);
  }
  // The sync stream stays where it is while it can, so that it reserves few chips.
  if (best != nullptr && stream != Stream::sync) next_rank = (rank_of(best->chip()) + 1) % chips;
  return best;
}

// Where paired pages lie apart, a lane's last pages are always exposed, and each lane that the
// cleaner has written must be padded before its victims can be erased. So the cleaner keeps to a
// few lanes for as long as those keep the host in free blocks.
std::span<Lane* const> Lanes::lanes_in_use(Stream stream) const {
  const std::span<Lane* const> all = of(stream);
  const BlockLayout& block = volume_.layout.native();
  if (stream != Stream::cleaner || block.longest_exposure() <= block.chunk()) return all;
  const Budget budget = volume_.budget();
  const bool is_short = volume_.blocks.count(BlockState::free) <= budget.host_floor + budget.batch;
  return is_short ? all : all.first(std::min(all.size(), kCleanerLanesAtLowLoad));
}

void Lanes::top_up(Stream stream, Claim claim) {
  const Budget budget = volume_.budget();
  const auto above = [this](uint32_t floor) {
    return volume_.blocks.count(BlockState::free) > floor;
  };
  if (above(budget.host_floor)) {
    for (Lane* lane : of(stream)) lane->from_reserve = false;
  }
  const uint32_t limit = volume_.flash.geometry().open_block_limit;
  while (of(stream).size() < budget.lanes_of(stream) &&
         above(floor_for(budget, stream, claim, of(stream).empty()))) {
    if (limit != 0 && volume_.blocks.count(BlockState::open) >= limit)
      return finish_surplus(budget);
    const bool from_reserve = !above(budget.host_floor);
    Lane* lane = open_one(stream);
    if (lane == nullptr) break;
    lane->from_reserve = from_reserve;
  }
  if (claim == Claim::upkeep && of(stream).empty()) volume_.stop({ENOSPC, "no free block is left"});
}

Lane* Lanes::open_one(Stream stream) {
  const std::optional<BlockId> block = choose_block(stream);
  if (!block) return nullptr;
  const auto lane = lanes_.emplace(lanes_.end(), volume_, *block, stream);
  by_block_[number_of(*block)] = &*lane;
  by_stream_.at(static_cast<size_t>(stream)).push_back(&*lane);
  tasks_.spawn(serve(lane));
  return &*lane;
}

// A stream gets one lane a die, where other streams have fewest. What the cleaner moves is likely
// to stay, so it rests the most worn blocks.
std::optional<BlockId> Lanes::choose_block(Stream stream) const {
  const uint32_t chips = volume_.flash.geometry().chip_count();
  std::vector<std::pair<uint32_t, uint32_t>> lanes_on(chips);
  for (const Stream other : kStreams) {
    for (const Lane* lane : of(other)) {
      auto& [own, all] = lanes_on[number_of(lane->chip())];
      own += other == stream ? 1 : 0;
      ++all;
    }
  }
  const bool most_worn = stream == Stream::cleaner;
  std::optional<BlockId> best;
  std::tuple<std::pair<uint32_t, uint32_t>, bool, uint32_t, uint32_t> best_cost;
  for (uint32_t number = 0; number < chips; ++number) {
    const ChipId chip{number};
    const std::optional<BlockId> block = volume_.blocks.free_block(chip, most_worn);
    if (!block || lanes_on[number].first >= volume_.flash.stripe_per_chip()) continue;
    const uint32_t wear = volume_.blocks[*block].erase_count;
    const std::tuple cost(lanes_on[number], volume_.flash.serves_syncs(chip),
                          most_worn ? ~wear : wear, rank_of(chip));
    if (!best || cost < best_cost) std::tie(best, best_cost) = std::tie(block, cost);
  }
  return best;
}

uint32_t Lanes::rank_of(ChipId chip) const {
  const uint32_t number = number_of(chip);
  if (allocation_ != Allocation::way_first) return number;
  const Geometry& geometry = volume_.flash.geometry();
  const uint32_t on_board = number % geometry.chips_per_board();
  return number - on_board + on_board % geometry.buses * geometry.chips + on_board / geometry.buses;
}

Task<> Lanes::serve(std::list<Lane>::iterator lane) {
  co_await lane->run();
  std::erase(by_stream_.at(static_cast<size_t>(lane->stream())), &*lane);
  ++blocks_closed_;
  const double sample = lane->stream() == Stream::cleaner ? 1 : 0;
  volume_.cleaner_share += (sample - volume_.cleaner_share) / kBlocksAveraged;

  // What a failed program held is nowhere else until the cleaner has moved it.
  const BlockInfo& info = volume_.blocks[lane->block()];
  while (info.failed && info.live > 0) co_await volume_.changed.wait();
  by_block_[number_of(lane->block())] = nullptr;
  lanes_.erase(lane);
}

std::optional<Buffer> Lanes::buffered_data(Slot slot) const {
  const Lane* lane = by_block_[number_of(volume_.layout.block_of(slot))];
  if (lane == nullptr) return std::nullopt;
  return lane->buffered_data(volume_.layout.index_of(slot));
}

uint64_t Lanes::unwritten_slots(Stream stream) const {
  uint64_t slots = 0;
  for (const Lane* lane : of(stream)) {
    if (lane->is_starting()) slots += lane->layout().data_slots();
    if (lane->is_ready()) slots += lane->layout().summary_start() - lane->next_index();
  }
  return slots;
}

void Lanes::finish_surplus(const Budget& budget) {
  for (const Stream stream : kStreams) {
    uint32_t kept = 0;
    for (Lane* lane : of(stream)) {
      if (lane->is_ready() && ++kept > budget.lanes_of(stream)) lane->finish();
    }
  }
}

}  // namespace barefs::ftl
