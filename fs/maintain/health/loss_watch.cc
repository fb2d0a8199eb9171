#include "fs/maintain/health/loss_watch.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "base/log.h"
#include "base/task_group.h"
#include "fs/format/seal.h"
#include "fs/space/chip_probe.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {

// The first failures on a dead chip count as bad blocks. They must not spend the reserve, so that
// is checked only after the probe.
Task<> LossWatch::run() {
  co_await probe_index_blocks();
  while (true) {
    store_.check_reserve();
    while (!health_.has_suspects()) co_await health_.suspected().wait();
    while (health_.has_suspects()) {
      const std::vector<ChipId> in_use = chips_in_use();
      std::set<ChipId> suspects;
      for (const BlockId block : health_.take_suspects()) {
        const ChipId chip = topology_.geometry.chip_of(block);
        if (in_use.size() > 1 && std::ranges::binary_search(in_use, chip)) suspects.insert(chip);
      }
      std::vector<ChipId> chips(suspects.begin(), suspects.end());
      chips = co_await find_dead_chips(flash_, std::move(chips));
      if (!chips.empty()) co_await probe_all_chips();  // Its neighbours may have died with it.
    }
  }
}

std::vector<ChipId> LossWatch::chips_in_use() const {
  std::vector<ChipId> chips;
  for (uint32_t number = 0; number < topology_.geometry.chip_count(); ++number) {
    for (uint32_t index = 0; index < topology_.geometry.blocks_per_chip; ++index) {
      const BlockRecord& record =
          blocks_[block_on(topology_.geometry, ChipId{number}, index)].record;
      if (!record.excluded) chips.push_back(ChipId{number});
      if (!record.excluded || record.lost) break;
    }
  }
  return chips;
}

Task<std::vector<ChipId>> LossWatch::find_newly_dead_chips() {
  const std::vector<ChipId> in_use = chips_in_use();
  std::vector<ChipId> dead;
  if (in_use.size() > 1) dead = co_await find_dead_chips(flash_, in_use);
  if (!dead.empty() && dead.size() == in_use.size()) {
    std::ignore = health_.report_device_failure();
    dead.clear();
  }
  // Another probe may have got there first.
  std::erase_if(dead, [this](ChipId chip) {
    return blocks_[block_on(topology_.geometry, chip, 0)].record.lost;
  });
  co_return dead;
}

Task<> LossWatch::probe_all_chips() {
  const std::vector<ChipId> dead = co_await find_newly_dead_chips();
  if (!dead.empty()) give_up(dead);

  // This also finishes the job if a cut came between the marks and the next anchor.
  const auto is_in_use = [this](BlockId block) { return !blocks_[block].record.excluded; };
  const bool is_too_large =
      blocks_.excluded_blocks() > 0 &&
      store_.super().usable_bytes > usable_bytes(allocator_.supply(is_in_use));
  if (!dead.empty() || is_too_large) shrink_to_what_is_left();
}

void LossWatch::give_up(const std::vector<ChipId>& chips) {
  log(Severity::error, "{} failed, and is no longer used; file data that lay there is {}",
      describe_chips(topology_.geometry, chips),
      topology_.groups.has_parity() ? "rebuilt from parity where possible" : "lost");
  for (const ChipId chip : chips) allocator_.give_up_chip(chip);
  allocator_.review_domains();
  journal_blocks_.close_endangered_lanes();
  checkpointer_.request();
}

void LossWatch::shrink_to_what_is_left() {
  store_.shrink_to(usable_bytes(allocator_.supply()));
  if (const Result<> fits = store_.check_contents_fit(); !fits) {
    log(Severity::error, "{}", fits.error().describe());
  }
}

Task<> LossWatch::probe_index_blocks() {
  // Few, since these reads compete with those of a volume that has just been mounted.
  constexpr size_t kProbesAtOnce = 16;
  TaskGroup probes(flash_.loop());
  for (const BlockId id : blocks_.ids()) {
    const Block& block = blocks_[id];
    if (block.index_bytes == 0 || block.needs_rescue()) continue;
    probes.spawn(probe_index_block(id));
    co_await probes.wait_for_room(kProbesAtOnce);
  }
  co_await probes.join();
}

Task<> LossWatch::probe_index_block(BlockId block) {
  const uint32_t erases = blocks_[block].record.erase_count;
  const uint32_t offset =
      is_anchor_candidate(topology_.geometry, block) ? topology_.geometry.page_bytes : 0;
  const Location first_node{block, CellMode::native, offset};
  const Result<Buffer> start =
      co_await reader_.read(first_node, Seal::kBytes, Priority::ahead, Cause::index);
  const Block& now = blocks_[block];
  if (!start || now.index_bytes == 0 || now.record.erase_count != erases) co_return;
  if (!Seal::peek(Magic::node, start->view())) blocks_.report_weak(block);
}

// Every block of a group is programmed as far as the group's live data reaches. The first page may
// be padding, which is zeros, and the bytes of a file may be all ones. But to take such a block for
// a blank one only has its group moved.
Task<> LossWatch::probe_for_blank_boards(const ParityGroups& groups) {
  const auto is_live = [this](BlockId member) { return blocks_[member].record.live_bytes > 0; };
  if (topology_.geometry.boards == 1) co_return;
  const uint32_t board_blocks = topology_.geometry.blocks_per_board();
  for (uint32_t board = 0; board < topology_.geometry.boards; ++board) {
    for (const BlockId block : BlockIds{board * board_blocks, board_blocks}) {
      if (!blocks_[block].parity || blocks_[block].record.is_gone()) continue;
      if (std::ranges::none_of(groups.around(block), is_live)) continue;
      const bool is_blank = co_await looks_erased(block);
      if (!is_blank && !was_found_blank(board)) break;
      if (!is_blank) continue;
      if (blank_boards_.insert(board).second) {
        log(Severity::error, "board {} is blank; file data that lay there is rebuilt from parity",
            board);
      }
      blocks_.amend(block, [](BlockRecord& record) { record.blank = true; });
    }
  }
  if (!blank_boards_.empty()) allocator_.review_domains();
}

Task<bool> LossWatch::looks_erased(BlockId block) {
  const Location start{block};
  const Result<Buffer> page = co_await reader_.read(start, topology_.geometry.page_bytes);
  co_return page&& all_bytes_are(0xff, page->view());
}

std::string describe_chips(const Geometry& geometry, const std::vector<ChipId>& chips) {
  std::map<uint32_t, std::map<uint32_t, std::vector<uint32_t>>> by_board;
  for (const ChipId chip : chips) {
    const BlockAddress address = geometry.address_of(block_on(geometry, chip, 0));
    by_board[address.board][address.bus].push_back(address.chip);
  }
  std::vector<std::string> parts;
  for (const auto& [board, by_bus] : by_board) {
    const auto is_whole = [&](const auto& bus) { return bus.second.size() == geometry.chips; };
    if (std::ranges::count_if(by_bus, is_whole) == geometry.buses) {
      parts.push_back(fmt::format("board {}", board));
      continue;
    }
    for (const auto& bus : by_bus) {
      const std::string name = fmt::format("bus {} of board {}", bus.first, board);
      if (is_whole(bus)) {
        parts.push_back(name);
        continue;
      }
      for (const uint32_t chip : bus.second)
        parts.push_back(fmt::format("chip {} of {}", chip, name));
    }
  }
  constexpr size_t kMostNamed = 8;
  if (parts.size() > kMostNamed) {
    const size_t more = parts.size() - kMostNamed;
    parts.resize(kMostNamed);
    parts.push_back(fmt::format("{} more parts", more));
  }
  return fmt::to_string(fmt::join(parts, ", and "));
}

}  // namespace barefs::fs
