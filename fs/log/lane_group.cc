#include "fs/log/lane_group.h"

#include <algorithm>

#include "fs/format/anchor.h"

namespace barefs::fs {

LaneGroup::LaneGroup(FlashQueue& flash, const GroupBlocks& blocks, Cause cause, Signal& progress)
    : flash_(flash),
      geometry_(flash.geometry()),
      blocks_(blocks),
      cause_(cause),
      shared_(flash.loop()) {
  for (const BlockId block : blocks_) {
    lanes_.push_back(std::make_unique<Lane>(flash, block, shared_, progress));
  }
  if (has_parity()) awaiting_parity_.resize(data_lanes());

  // No file's bytes may lie where a mount looks for anchors, and neither may their parity.
  for (uint32_t lane = 0; lane < data_lanes(); ++lane) {
    if (is_anchor_candidate(geometry_, blocks_[lane]) ||
        is_anchor_candidate(geometry_, blocks_.back())) {
      pad_to(lane, geometry_.page_bytes);
    }
  }
}

GroupBlocks LaneGroup::failed_blocks() const {
  GroupBlocks failed;
  for (const auto& lane : lanes_) {
    if (!succeeded(lane->status()) && lane->status() != FlashStatus::device_failed) {
      failed.push_back(lane->block());
    }
  }
  return failed;
}

uint32_t LaneGroup::queued_bytes() const {
  uint32_t most = 0;
  for (const auto& lane : lanes_) most = std::max(most, lane->queued_bytes());
  return most;
}

uint32_t LaneGroup::room() const {
  uint64_t room = 0;
  for (uint32_t lane = 0; lane < data_lanes(); ++lane)
    room += geometry_.block_bytes() - lanes_[lane]->end();
  return static_cast<uint32_t>(divide_up(room, data_lanes()));
}

uint32_t LaneGroup::pages_to_secure(uint32_t offset) const {
  return geometry_.pages_to_secure(CellMode::native, divide_up(offset, geometry_.page_bytes));
}

uint32_t LaneGroup::shortest_end() const {
  uint32_t shortest = UINT32_MAX;
  for (uint32_t lane = 0; lane < data_lanes(); ++lane)
    shortest = std::min(shortest, lanes_[lane]->end());
  return shortest;
}

uint32_t LaneGroup::intact_pages() const {
  uint32_t fewest = UINT32_MAX;
  for (const auto& lane : lanes_) fewest = std::min(fewest, lane->intact_pages());
  return fewest;
}

uint32_t LaneGroup::bytes_that_fit(uint32_t lane, size_t size, Packing packing) const {
  const uint32_t room = geometry_.block_bytes() -
                        start_in_lane(packing, lanes_[lane]->end(), size, geometry_.page_bytes);
  if (size <= room) return static_cast<uint32_t>(size);
  return packing.split_bytes == 0 ? 0 : room - room % packing.split_bytes;
}

std::optional<LaneGroup::Appended> LaneGroup::append(const Buffer& data, Packing packing,
                                                     Cause cause) {
  std::optional<uint32_t> best;
  const auto cost_of = [&](uint32_t lane) {
    return cost_in_group(packing, lanes_[lane]->end(), geometry_);
  };
  for (uint32_t lane = 0; lane < data_lanes(); ++lane) {
    if (best && cost_of(lane) >= cost_of(*best)) continue;
    if (bytes_that_fit(lane, data.size(), packing) > 0) best = lane;
  }
  if (!best) return {};
  cause_ = cause;
  if (has_parity() && !is_in_turn()) turn_end_ = shortest_end() + kBurstBytes;

  const Lane& lane = *lanes_[*best];
  const uint32_t size = bytes_that_fit(*best, data.size(), packing);
  const uint32_t start = start_in_lane(packing, lane.end(), data.size(), geometry_.page_bytes);
  padding_bytes_ += start - lane.end();
  pad_to(*best, start);
  write(*best, data.slice(0, size));
  pages_needed_ = std::max(pages_needed_, pages_to_secure(lane.end()));
  if (is_in_turn() && shortest_end() >= turn_end_) turn_end_ = 0;
  return Appended{{lane.block(), CellMode::native, start}, size};
}

void LaneGroup::pad_to(uint32_t lane, uint32_t offset) {
  if (offset > lanes_[lane]->end()) write(lane, Buffer::zeroed(offset - lanes_[lane]->end()));
}

void LaneGroup::write(uint32_t lane, const Buffer& bytes) {
  Buffer pages = lanes_[lane]->append(bytes, cause_);
  if (!has_parity() || pages.empty()) return;
  awaiting_parity_[lane].push_back(std::move(pages));
  write_parity();
}

// Of the rows that every lane of data has filled.
void LaneGroup::write_parity() {
  const auto is_empty = [](const std::deque<Buffer>& pages) { return pages.empty(); };
  while (std::ranges::none_of(awaiting_parity_, is_empty)) {
    size_t size = SIZE_MAX;
    for (const auto& pages : awaiting_parity_) size = std::min(size, pages.front().size());
    absl::InlinedVector<ByteView, 8> sources;
    for (const auto& pages : awaiting_parity_) sources.push_back(pages.front().view().first(size));
    const Buffer parity = Buffer::uninitialized(size);
    xor_together(sources, parity.span());
    lanes_.back()->append(parity, Cause::parity);
    for (auto& pages : awaiting_parity_) {
      pages.front() = pages.front().slice(size, pages.front().size() - size);
      if (pages.front().empty()) pages.pop_front();
    }
  }
}

void LaneGroup::secure() {
  if (!exposed()) return;
  for (uint32_t lane = 0; lane < data_lanes(); ++lane)
    pad_to(lane, pages_needed_ * geometry_.page_bytes);
  turn_end_ = 0;
}

void LaneGroup::hurry() {
  secure();
  for (const BlockId block : blocks_) flash_.hurry(block);
}

Task<bool> LaneGroup::secured(uint32_t offset) {
  const uint32_t needed = pages_to_secure(offset);
  while (intact_pages() < needed && succeeded(status())) co_await shared_.programmed.wait();
  co_return intact_pages() >= needed;
}

Task<> LaneGroup::drained() {
  while (queued_bytes() > 0) co_await shared_.programmed.wait();
}

}  // namespace barefs::fs
