#include "rawflash/drivers/connectal/bitstream.h"

#include <algorithm>

namespace barefs::drivers {
namespace {

// The requests. The board names DMA from its own side: it *reads* the source of a program.
constexpr uint32_t kReadPage = 0;
constexpr uint32_t kWritePage = 1;
constexpr uint32_t kEraseBlock = 2;
constexpr uint32_t kSetDmaSource = 3;
constexpr uint32_t kSetDmaSink = 4;
constexpr uint32_t kStart = 5;
constexpr uint32_t kSetDebugValues = 7;
constexpr uint32_t kSetNodeId = 9;  // Multi-node only.

// The indications.
constexpr uint32_t kReadDone = 0;
constexpr uint32_t kWriteDone = 1;
constexpr uint32_t kEraseDone = 2;

}  // namespace

// No request selects SLC mode, and an MLC block may skip no page.
Geometry Bitstream::geometry() const {
  return {.boards = std::max(1U, nodes),
          .buses = buses,
          .chips = chips,
          .blocks_per_chip = blocks_per_chip,
          .pages_per_block = pages_per_block,
          .page_bytes = kPageBytes,
          .spare_bytes = spare_bytes,
          .tags = kTags,
          .cell_type = CellType::mlc,
          .pairing_distance = pairing_distance,
          .reports_failures = false};
}

std::vector<PortalMessage> Bitstream::startup(uint32_t source_id, uint32_t sink_id) const {
  std::vector<PortalMessage> requests;
  if (nodes > 0) {
    requests = {{kSetNodeId, {own_node}}, {kSetDmaSource, {source_id}}, {kSetDmaSink, {sink_id}}};
  } else {
    for (uint32_t tag = 0; tag < kTags; ++tag) {
      requests.push_back({kSetDmaSource, {source_id, tag * kSlotBytes, tag}});
      requests.push_back({kSetDmaSink, {sink_id, tag * kSlotBytes, tag}});
    }
  }
  // An earlier program may have left the board throwing away what it reads.
  requests.push_back({kSetDebugValues, {0, 0}});
  requests.push_back({kStart, {0}});
  return requests;
}

PortalMessage Bitstream::request_for(const Operation& operation) const {
  const BlockAddress address = geometry().address_of(operation.block);
  PortalMessage request{.method = kEraseBlock};
  if (nodes > 0) request.words.push_back(first_node + address.board);
  request.words.insert(request.words.end(), {address.bus, address.chip, address.block});
  if (operation.verb != Operation::Verb::erase) {
    request.method = operation.verb == Operation::Verb::read ? kReadPage : kWritePage;
    request.words.push_back(operation.page);
  }
  request.words.push_back(static_cast<uint32_t>(operation.tag));
  return request;
}

std::optional<Acknowledgement> acknowledgement_in(const PortalMessage& indication) {
  const Tag tag{indication.words.front()};
  switch (indication.method) {
    case kReadDone: return Acknowledgement{Operation::Verb::read, {tag}};
    case kWriteDone: return Acknowledgement{Operation::Verb::program, {tag}};
    case kEraseDone:
      return Acknowledgement{
          Operation::Verb::erase,
          {tag, indication.words[1] == 0 ? FlashStatus::ok : FlashStatus::erase_failed}};
    default: return std::nullopt;
  }
}

}  // namespace barefs::drivers
