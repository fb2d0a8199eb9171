// Harm done to a store on purpose, with or without an emulator running on it. Pages are numbered by
// their usable index, and must be programmed.
#pragma once

#include <cstdint>
#include <span>

#include "device-emu/store/store.h"

namespace barefs::emu {

// Stored in Area::damage.
enum class PageHealth : uint8_t {
  sound = 0,
  unreadable = 1,
  weak = 2,  // Reads well once more, and is unreadable after that.
};

Result<PageHealth> page_health(const Store& store, BlockId block, uint32_t index);
Result<> set_page_health(Store& store, BlockId block, uint32_t index, PageHealth health);

// Turns a page to garbage that still reads as ok.
Result<> rot_page(Store& store, BlockId block, uint32_t index, uint64_t seed = 1);

// Does so to `count` different pages, drawn evenly from all that are programmed.
Result<> rot_pages(Store& store, uint64_t count, uint64_t seed);

// Adds to every block's erase count, and keeps its contents.
Result<> add_wear(Store& store, uint32_t erases);

// Puts a blank board in the place of one, as from the factory.
Result<> wipe_board(Store& store, uint64_t board);

// Makes a part fail every operation, until its board is wiped. The path is a board, and then as far
// as it goes a bus of that board, a chip of that bus and a block of that chip.
Result<> kill_part(Store& store, std::span<const uint64_t> path);
Result<> kill_block(Store& store, BlockId block);

// Lets time pass for all that is programmed.
Result<> add_age(Store& store, Nanos time);

}  // namespace barefs::emu
