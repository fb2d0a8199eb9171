// One thing that a chip is asked to do, and what came of it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "rawflash/flash_device.h"

namespace barefs::emu {

enum class Verb : uint8_t { read, program, erase, close, flush };

struct Operation {
  struct Page {
    uint32_t number = 0;
    ByteSpan into;
    ByteView from;
  };

  struct Outcome {
    FlashStatus status = FlashStatus::ok;
    bool is_slow = false;  // Whether it takes the time of an upper page.
    uint32_t read_attempts = 1;
    uint32_t bit_errors = 0;      // In the whole page.
    uint32_t corrected_bits = 0;  // In its worst codeword.
    std::string misuse;           // The rule that the operation broke, if any.
  };

  Verb verb = Verb::read;
  BlockAddress address;
  BlockId block{};
  CellMode mode = CellMode::native;  // For an erase.
  std::vector<Page> pages;           // One for a read, a whole unit for a program.
  uint64_t age = 0;                  // Lower for an earlier operation.
  bool opens_command = true;
  Outcome outcome;
};

}  // namespace barefs::emu
