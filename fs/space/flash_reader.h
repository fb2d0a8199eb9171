// Reads stored bytes from flash, and reports what the reads find out about its blocks.
#pragma once

#include "fs/format/location.h"
#include "fs/space/block_table.h"
#include "fs/space/health.h"
#include "fs/space/parity_groups.h"
#include "rawflash/flash_queue.h"

namespace barefs::fs {

// A worn page fails some reads and passes others, and what fails this often is given up for good.
inline constexpr int kReadAttempts = 4;

class FlashReader {
 public:
  FlashReader(FlashQueue& flash, BlockTable& blocks, ParityGroups& groups, Health& health)
      : flash_(flash), blocks_(blocks), groups_(groups), health_(health) {}

  // The bytes are whatever the flash gave, even if each of several reads was uncorrectable: the
  // caller's checksum decides. A block that reads badly is reported as weak. The first read is
  // queued before the call returns, so no later erase can overtake it.
  Task<Result<Buffer>> read(Location at, uint32_t size, Priority priority = Priority::urgent,
                            Cause cause = Cause::user);

  // The same bytes, worked out from the other blocks of their parity group. Their first reads
  // too are queued before the call returns, and `group` is not used after that.
  Task<Result<Buffer>> reconstruct(const GroupBlocks& group, Location at, uint32_t size,
                                   Priority priority);

  // Whether that is likely to end before a read of the block itself.
  [[nodiscard]] bool is_sooner_reconstructed(const GroupBlocks& group, BlockId block) const;

  ParityGroups::Hold hold_group(BlockId block) {
    return blocks_.contains(block) ? groups_.hold(block) : nullptr;
  }

  // How often bytes must fail their checksum to count as damaged. A controller that hides failures
  // passes a bad read off as good, so there only the checksum can ask again.
  [[nodiscard]] int attempts() const { return geometry().reports_failures ? 1 : kReadAttempts; }

  // Keeps a block from being erased between two reads. An address from damaged metadata may name a
  // block that is not there, so these three ignore such a block.
  BlockTable::Pin pin(BlockId block) {
    return blocks_.contains(block) ? blocks_.pin(block) : nullptr;
  }
  void report_weak(BlockId block) { blocks_.report_weak(block); }
  void report_checksum_error(BlockId block);

  void report_lost_node() { health_.note_lost_node(); }

  // Fails once the whole device has. A bad read then says nothing about its data.
  Result<> check_device() { return health_.check_device(); }

  // Whether these bytes lie within the volume.
  [[nodiscard]] bool holds(Location at, uint32_t size) const {
    return blocks_.contains(at.block) && at.fits(geometry(), size);
  }

  // How long a read would have to queue, for choosing between two copies.
  [[nodiscard]] uint32_t cost_of(Location at) const;

  [[nodiscard]] EventLoop& loop() const { return flash_.loop(); }
  [[nodiscard]] const Geometry& geometry() const { return flash_.geometry(); }
  [[nodiscard]] const BlockTable& blocks() const { return blocks_; }

 private:
  FlashQueue& flash_;
  BlockTable& blocks_;
  ParityGroups& groups_;
  Health& health_;
};

}  // namespace barefs::fs
