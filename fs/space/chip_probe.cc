#include "fs/space/chip_probe.h"

#include <algorithm>

namespace barefs::fs {
namespace {

// Even at the end of its life, when half of its pages may be unreadable, a living chip then fails
// only one probe in 65,000.
constexpr uint32_t kBlocksProbed = 16;

// A controller that hides failures passes noise off as data, but noise does not repeat. If the
// whole device has failed, that says nothing against this chip.
Task<bool> answers_a_read(FlashQueue& flash, BlockId block) {
  const PageRun first_page{block, CellMode::native, 0};
  const Buffer page = Buffer::zeroed(flash.geometry().page_bytes);
  const FlashOutcome outcome = co_await flash.read(first_page, page, Priority::ahead);
  if (!outcome.ok()) co_return outcome.status == FlashStatus::device_failed;
  if (flash.geometry().reports_failures) co_return true;
  const Buffer again = Buffer::zeroed(page.size());
  co_await flash.read(first_page, again, Priority::ahead);
  co_return text_of(page.view()) == text_of(again.view());
}

Task<bool> is_alive(FlashQueue& flash, ChipId chip) {
  const uint32_t blocks = flash.geometry().blocks_per_chip;
  const uint32_t probes = std::min(blocks, kBlocksProbed);
  // The clock picks where to begin, so that regular probes do not disturb one page again and again.
  const auto start = static_cast<uint32_t>(flash.loop().now() / std::chrono::seconds(1) % blocks);
  for (uint32_t probe = 0; probe < probes; ++probe) {
    const BlockId block =
        block_on(flash.geometry(), chip, (start + blocks / probes * probe) % blocks);
    const bool answers = co_await answers_a_read(flash, block);
    if (answers) co_return true;
  }
  co_return false;
}

}  // namespace

Task<std::vector<ChipId>> find_dead_chips(FlashQueue& flash, std::vector<ChipId> chips) {
  std::vector<Task<bool>> probes;
  probes.reserve(chips.size());
  for (const ChipId chip : chips) probes.push_back(is_alive(flash, chip));
  std::vector<ChipId> dead;
  for (size_t i = 0; i < chips.size(); ++i) {
    const bool alive = co_await probes[i];
    if (!alive) dead.push_back(chips[i]);
  }
  co_return dead;
}

BlockId block_on(const Geometry& geometry, ChipId chip, uint32_t index) {
  const uint32_t per_board = geometry.chips_per_board();
  return BlockId{number_of(chip) / per_board * geometry.blocks_per_board() + index * per_board +
                 number_of(chip) % per_board};
}

}  // namespace barefs::fs
