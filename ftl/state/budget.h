// How the blocks that hold no data are shared out. More open blocks keep more chips busy, and
// each is one less for garbage to gather in.
#pragma once

#include <array>
#include <cstdint>

#include "ftl/format/layout.h"

namespace barefs::ftl {

// Each stream has blocks of its own.
enum class Stream : uint8_t {
  host,
  sync,  // Small flushes, in SLC mode, if the FTL has an SLC buffer.
  cleaner,
};

inline constexpr std::array kStreams{Stream::host, Stream::sync, Stream::cleaner};

// Every figure counts blocks.
struct Budget {
  uint32_t held_back = 0;           // Open, free, and on their way to being free.
  std::array<uint32_t, 3> lanes{};  // Open, by stream.
  uint32_t recovery_floor = 0;      // Free blocks that only commits and recovery may take.
  uint32_t host_floor = 0;          // Free blocks that the host may not take.
  uint32_t batch = 0;               // How many empty blocks are worth a commit that frees them.

  [[nodiscard]] uint32_t lanes_of(Stream stream) const {
    return lanes.at(static_cast<size_t>(stream));
  }
};

struct Demand {
  uint32_t spare_blocks = 0;     // Good blocks that the live data does not need.
  double cleaner_share = 0;      // Of the recent writes.
  uint32_t stripe_per_chip = 1;  // How many lanes of one stream a chip can keep busy.
};

Budget budget_for(const Geometry& geometry, const Layout& layout, bool slc_buffer, Demand demand);

// The fewest spare blocks with which cleaning can go on for ever. Existing FTLs were sized by it,
// so it must never grow.
uint32_t least_spare_blocks(const Geometry& geometry, const Layout& layout, bool slc_buffer);

}  // namespace barefs::ftl
