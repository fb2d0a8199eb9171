// A piece of flash that loses what it held.
#pragma once

#include <string>
#include <vector>

#include "base/random.h"
#include "device-emu/store/memory_store.h"
#include "fs/format/location.h"

namespace barefs::sim {

struct Loss {
  enum class Kind : uint8_t {
    unreadable_page,
    rotten_page,  // Garbage that reads as ok.
    block,
    chip,
    bus,
    board,
    swapped_board,  // For a blank one that works.
  };

  Result<> inflict(emu::Store& flash) const;

  // Whether any of these bytes lay in it.
  [[nodiscard]] bool covers(const Geometry& geometry, fs::Location at, uint32_t size) const;

  [[nodiscard]] std::string describe() const;

  Kind kind = Kind::block;
  BlockId block{};  // Of a larger part, any block in it.
  uint32_t page = 0;
};

// What can be lost of a volume, with the larger parts only where there are several.
struct Targets {
  static Result<Targets> of(const emu::MemoryStore& flash);

  // Mostly pages and blocks, so that a volume lives through many.
  [[nodiscard]] Loss any(Random& random) const;

  std::vector<Loss> metadata_pages;  // Each programmed page of the anchors, journal and index.
  std::vector<Loss> blocks;          // Each that is programmed.
  std::vector<Loss> parts;
};

}  // namespace barefs::sim
