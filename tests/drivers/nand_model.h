// A NAND chip as Linux's MTD layer shows it, with what nandsim cannot be given: a write-protect
// pin, an exact number of flipped bits, and the way that SPI-NAND counts them.
#pragma once

#include <map>
#include <mutex>
#include <set>
#include <vector>

#include "rawflash/drivers/mtd.h"

namespace barefs::drivers {

struct NandShape {
  uint32_t blocks = 128;
  bool has_memread = true;
  bool counts_worst_step =
      false;  // In ECCGETSTATS, as on-die ECC does. Otherwise all steps add up.
  bool reports_protection = false;  // As the raw NAND layer does, and that for SPI-NAND does not.
  uint32_t bitflip_threshold = 6;
};

// A block is 32 pages. A page is 2 KiB, in four steps that each correct 8 bits.
class NandModel final : public MtdNode, public std::enable_shared_from_this<NandModel> {
 public:
  explicit NandModel(const NandShape& shape = {});

  Result<std::unique_ptr<FlashDevice>> open(EventLoop& loop);

  [[nodiscard]] bool counts_each_read() const override { return shape_.has_memread; }
  Result<Flips> read_and_count(uint64_t offset, ByteSpan into) override;
  Result<> read(uint64_t offset, ByteSpan into) override;
  Result<EccCounters> ecc_counters() override;
  Result<> write(uint64_t offset, ByteView from) override;
  Result<> erase(uint64_t offset, uint64_t bytes) override;
  Result<> touch_spare_area(uint64_t offset) override;
  Result<bool> is_bad(uint64_t offset) override;
  Result<> mark_bad(uint64_t offset) override;

  // Programs and erases fail with EIO. A mark still gets into the table that the kernel keeps in
  // memory.
  void set_write_protected(bool is_protected);

  // The block's programs and erases fail with EIO.
  void wear_out(uint32_t block);

  // Every block that holds data reads with these flipped bits in its steps, until it is erased.
  void flip_bits(const std::vector<uint32_t>& by_step);

  [[nodiscard]] std::set<uint64_t> marked_blocks();

 private:
  NandShape shape_;
  MtdInfo info_;
  std::mutex mutex_;
  Bytes data_;
  std::map<uint64_t, std::vector<uint32_t>> flips_;  // By block.
  std::set<uint64_t> worn_;
  std::set<uint64_t> marked_;
  EccCounters counters_;
  bool write_protected_ = false;
};

}  // namespace barefs::drivers
