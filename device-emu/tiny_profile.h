// Small arrays for tests: minflash's timing on any shape, with no faults until they are asked for.
//
//   Profile profile = tiny_profile({.cell_type = CellType::mlc, .pairing_distance = 3});
//   profile.faults.program_fail_rate = 0.01;
#pragma once

#include <cstdint>

#include "device-emu/profile.h"

namespace barefs::emu {

struct TinyShape {
  // All but SLC have an SLC mode. TLC and QLC program in one shot.
  CellType cell_type = CellType::mlc;
  uint32_t pairing_distance = 1;
  uint32_t page_bytes = 4096;
  uint32_t pages_per_block = 24;  // Fits every cell type, and pairing at 1, 3 and 6.
  uint32_t blocks_per_chip = 64;
  uint32_t boards = 1;
  uint32_t buses = 2;
  uint32_t chips = 2;
  uint32_t open_block_limit = 0;
  bool volatile_cache = false;
  uint64_t seed = 1;
};

// The shape must be possible.
Profile tiny_profile(const TinyShape& shape = {});

}  // namespace barefs::emu
