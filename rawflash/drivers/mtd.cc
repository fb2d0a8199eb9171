#include "rawflash/drivers/mtd.h"

#include <mtd/mtd-user.h>

#include "base/try.h"
#include "rawflash/drivers/blocking_flash.h"
#include "rawflash/drivers/protection_guard.h"

namespace barefs::drivers {
namespace {

// Noise differs from one read to the next, so a page gets more than one chance. The number bounds
// the time that is spent on a page which is really lost.
constexpr int kMtdReadAttempts = 3;

class MtdFlash final : public BlockingFlash {
 public:
  MtdFlash(std::shared_ptr<MtdNode> node, MtdInfo info)
      : node_(std::move(node)), info_(std::move(info)), has_memread_(node_->counts_each_read()) {}

  Result<ReadOutcome> read(BlockId block, uint32_t page, ByteSpan into) override {
    const uint64_t offset = offset_of(block, page);
    for (int attempt = 0; attempt < kMtdReadAttempts; ++attempt) {
      const Result<uint32_t> bits =
          has_memread_ ? read_with_counts(offset, into) : read_between_counters(offset, into);
      if (bits && attempt > 0) {
        return ReadOutcome{FlashStatus::corrected, bits_of_weak_page()};
      }
      if (bits) return ReadOutcome{*bits > 0 ? FlashStatus::corrected : FlashStatus::ok, *bits};
      if (bits.error().code != EBADMSG && bits.error().code != EIO) return fail(bits.error());
    }
    return ReadOutcome{FlashStatus::uncorrectable};
  }

  Result<FlashStatus> program(BlockId block, uint32_t page, ByteSpan from) override {
    const uint64_t offset = offset_of(block, page);
    return status_of(node_->write(offset, from), offset, FlashStatus::program_failed);
  }

  Result<FlashStatus> erase(BlockId block) override {
    const uint64_t offset = offset_of(block, 0);
    return status_of(node_->erase(offset, info_.block_bytes), offset, FlashStatus::erase_failed);
  }

  Result<> mark_bad(BlockId block) override { return node_->mark_bad(offset_of(block, 0)); }

 private:
  [[nodiscard]] uint64_t offset_of(BlockId block, uint32_t page) const {
    return number_of(block) * info_.block_bytes + page * info_.page_bytes;
  }

  // The NAND layer says EIO when the chip's status reports a failure. Any other error, a time-out
  // of the controller for one, is no reason to retire a block. Nor is the write-protect pin, and
  // the page that has just failed holds nothing that asking about the pin could harm.
  Result<FlashStatus> status_of(const Result<>& result, uint64_t offset, FlashStatus failure) {
    if (result) return FlashStatus::ok;
    if (result.error().code != EIO) return fail(result.error());
    const Result<> touched = node_->touch_spare_area(offset);
    if (!touched && touched.error().code == EROFS) return fail(touched.error());
    return failure;
  }

  // Clients refresh a page whose count nears the ECC's strength. The kernel's threshold may lie far
  // lower, because a chip's driver or the administrator knows better.
  [[nodiscard]] uint32_t bits_of_weak_page() const {
    return static_cast<uint32_t>(info_.ecc_strength);
  }

  // Both ways to read yield the bits corrected in the worst ECC step, or fail with EBADMSG.
  Result<uint32_t> read_with_counts(uint64_t offset, ByteSpan into) {
    TRY_ASSIGN(const MtdNode::Flips flips, node_->read_and_count(offset, into));
    // With a threshold of 0 the kernel says EUCLEAN for every page.
    const bool is_weak =
        flips.reached_threshold && (flips.in_worst_step > 0 || info_.bitflip_threshold > 0);
    return is_weak ? bits_of_weak_page() : flips.in_worst_step;
  }

  // Some drivers add every step's flipped bits to the counter. Others, SPI-NAND's among them, learn
  // only the worst step's from the chip, and nothing says which kind a device has. So a count is
  // taken for the worst step's, which errs towards a refresh, until one is too large for that.
  Result<uint32_t> read_between_counters(uint64_t offset, ByteSpan into) {
    TRY_ASSIGN(uint32_t bits, count_corrections(offset, into));
    if (!counts_all_steps_ && bits > info_.ecc_strength) {
      TRY_ASSIGN(bits, count_corrections(offset, into));
      counts_all_steps_ = bits > info_.ecc_strength;
    }
    if (counts_all_steps_) bits = estimate_worst_step(info_, bits);
    return bits > 0 && bits >= info_.bitflip_threshold ? bits_of_weak_page() : bits;
  }

  // Other partitions of the chip can move the counters too, which costs another read but hides no
  // error.
  Result<uint32_t> count_corrections(uint64_t offset, ByteSpan into) {
    TRY_ASSIGN(const MtdNode::EccCounters before, node_->ecc_counters());
    TRY(node_->read(offset, into));
    TRY_ASSIGN(const MtdNode::EccCounters after, node_->ecc_counters());
    if (after.failed != before.failed) return fail(EBADMSG);
    return after.corrected - before.corrected;
  }

  std::shared_ptr<MtdNode> node_;
  MtdInfo info_;
  bool has_memread_;
  bool counts_all_steps_ = false;
};

}  // namespace

Result<std::unique_ptr<FlashDevice>> open_named_mtd(EventLoop& loop, const DeviceName& name,
                                                    bool read_only) {
  const std::string& path = name.device;
  uint32_t pairing_distance = 0;
  TRY_ASSIGN(const DriverOptions options,
             name.configure(read_only, {{"pairing", &pairing_distance, 1, 64}}));
  TRY_ASSIGN(const unsigned index, mtd_index_of(path));
  TRY_ASSIGN(const MtdInfo info, read_mtd_info(index));
  TRY_ASSIGN(const Geometry geometry, mtd_geometry(path, info, pairing_distance));
  if (!options.read_only && (info.flags & MTD_WRITEABLE) == 0) {
    return fail(EROFS, "{} is a read-only partition", path);
  }
  TRY(check_mtd_is_unused(path, index));
  TRY_ASSIGN(std::unique_ptr<MtdNode> node, open_mtd_node(path, index, options.read_only));
  return drive_mtd(loop, path, std::move(node), info, geometry, options);
}

Result<std::unique_ptr<FlashDevice>> drive_mtd(EventLoop& loop, const std::string& name,
                                               std::shared_ptr<MtdNode> node, const MtdInfo& info,
                                               const Geometry& geometry, DriverOptions options) {
  BlockingFlash::Traits traits{.geometry = geometry};
  for (uint32_t block = 0; block < geometry.block_count(); ++block) {
    TRY_ASSIGN(const bool is_bad, node->is_bad(block * info.block_bytes));
    traits.bad_blocks.push_back(is_bad);
  }
  auto flash = guard_against_write_protection(std::make_unique<MtdFlash>(std::move(node), info));
  return drive_from_threads(loop, name, std::move(flash), std::move(traits), options);
}

}  // namespace barefs::drivers
