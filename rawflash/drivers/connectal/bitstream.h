// The two published bitstreams of the minFlash board, single-node and multi-node: what they must
// be told, and what they answer. A board cannot be asked about itself, so all is configuration.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "rawflash/drivers/connectal/portal.h"
#include "rawflash/drivers/driver.h"

namespace barefs::drivers {

struct Bitstream {
  static constexpr uint32_t kTags = 128;
  static constexpr uint32_t kPageBytes = 8192;
  static constexpr uint32_t kSpareBytes = 32;
  static constexpr uint32_t kMaxNodes = 32;

  // Each tag has a slot in each of two DMA buffers. A page and its spare bytes lie at the start.
  static constexpr uint32_t kSlotBytes = 16384;

  // The ends of a read, a program and an erase; then three that answer debugging requests.
  static constexpr std::array<uint32_t, 6> kIndicationWords = {1, 1, 2, 6, 1, 4};

  uint32_t indication_portal = 0;
  uint32_t request_portal = 1;
  uint32_t mmu_request_portal = 4;
  uint32_t mmu_indication_portal = 5;

  uint32_t nodes = 0;       // The boards of the array; 0 for the single-node bitstream.
  uint32_t first_node = 0;  // The id of the array's board 0. The others follow it.
  uint32_t own_node = 0;    // The id of the board in this host.

  uint32_t buses = 8;
  uint32_t chips = 8;
  uint32_t blocks_per_chip = 4096;
  uint32_t pages_per_block = 256;
  uint32_t spare_bytes = kSpareBytes;

  // The chips' pairing is not published. What is safe at 6 is safe at 1 and at 3 too.
  uint32_t pairing_distance = 6;

  [[nodiscard]] Geometry geometry() const;

  // What makes the board ready, given the buffer that programs take their data from and the one
  // that reads fill.
  [[nodiscard]] std::vector<PortalMessage> startup(uint32_t source_id, uint32_t sink_id) const;

  // For a read, a program or an erase.
  [[nodiscard]] PortalMessage request_for(const Operation& operation) const;
};

struct Acknowledgement {
  Operation::Verb verb = Operation::Verb::read;
  Completion completion;
};

// Nothing for an indication that ends no operation.
std::optional<Acknowledgement> acknowledgement_in(const PortalMessage& indication);

}  // namespace barefs::drivers
