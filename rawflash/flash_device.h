// The raw flash interface: tagged, asynchronous page operations.
//
// - A client gives each operation a tag below geometry().tags that no operation in flight has.
//   The tag and the buffer belong to the device until the completion.
// - Completions arrive from the device's event loop, never inside the call, and in any order.
//   Operations on one block take effect in the order in which they were submitted.
// - A block is erased, then programmed in page order. Pages have their physical numbers in both
//   modes: in SLC mode a client programs the pages that Geometry::page_at() names.
// - A page that has not been programmed since its erase reads as 0xFF bytes.
// - Destroying a device abandons what is in flight: no completion follows.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "rawflash/geometry.h"

namespace barefs {

enum class Tag : uint32_t {};

// Ordered from harmless to fatal. The numbers are not fixed: a release may add a status anywhere.
enum class FlashStatus : uint8_t {
  ok,
  corrected,       // The data is right, after error correction.
  uncorrectable,   // The data is not to be trusted.
  program_failed,  // Later programs of the block are legal, and may fail too.
  erase_failed,
  bad_block,
  device_failed,  // No fault of the block: the device is gone, read-only or does not answer.
};

constexpr bool succeeded(FlashStatus status) { return status <= FlashStatus::corrected; }

std::string_view name_of(FlashStatus status);

struct Completion {
  Tag tag{};
  FlashStatus status = FlashStatus::ok;
  uint32_t corrected_bits = 0;  // Of a read, in the page's worst codeword.
};

class FlashScanner;

class FlashDevice {
 public:
  using CompletionHandler = std::function<void(const Completion&)>;

  FlashDevice() = default;
  FlashDevice(const FlashDevice&) = delete;
  FlashDevice& operator=(const FlashDevice&) = delete;
  FlashDevice(FlashDevice&&) = delete;
  FlashDevice& operator=(FlashDevice&&) = delete;
  virtual ~FlashDevice() = default;

  // Fixed for the device's life, except that `boards` may grow.
  [[nodiscard]] virtual const Geometry& geometry() const = 0;

  // A device has one client. The handler may submit operations, but may neither replace itself nor
  // destroy the device. Without one, completions are dropped.
  virtual void set_completion_handler(CompletionHandler handler) = 0;

  // A buffer holds page_bytes, or page_bytes + spare_bytes to include the spare area.
  virtual void read_page(PageAddress address, Tag tag, ByteSpan into) = 0;
  virtual void write_page(PageAddress address, Tag tag, ByteView from) = 0;

  // The mode holds until the block's next erase.
  virtual void erase_block(BlockAddress address, Tag tag, CellMode mode) = 0;

  // Gives up a block's unprogrammed pages, so that it no longer counts against the open-block
  // limit. Blocks that an earlier client left open are closed by the device itself.
  virtual void close_block(BlockAddress address, Tag tag) = 0;

  // A barrier: every operation that completed before the call is then safe from a power cut.
  virtual void flush(Tag tag) = 0;

  // The device's own bad-block table, factory marks included. A device may have none.
  [[nodiscard]] virtual bool is_marked_bad(BlockAddress /*address*/) const { return false; }

  // Adds to that table. The block's contents need not be readable afterwards.
  virtual void mark_bad(BlockAddress /*address*/) {}

  // Internal to barefs. Null unless the device can run kernels beside its flash.
  [[nodiscard]] virtual FlashScanner* scanner() { return nullptr; }

  // How many blocks of one chip can work at the same time. A zoned drive hides its dies, so it is
  // one chip, and yet each of its zones may lie on a die of its own.
  [[nodiscard]] virtual uint32_t parallel_blocks() const { return 1; }

  // Partly programmed blocks that are closed, by this client or an earlier one, but that the device
  // has yet to fill up. A client that has no more use for one saves that work by erasing it.
  [[nodiscard]] virtual std::vector<BlockId> unfilled_blocks() const { return {}; }

  // Why operations complete as device_failed, in words for the administrator.
  [[nodiscard]] virtual std::string failure_cause() const {
    return "the flash device failed or stopped answering";
  }
};

}  // namespace barefs
