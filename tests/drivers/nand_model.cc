#include "tests/drivers/nand_model.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>

#include "base/try.h"

namespace barefs::drivers {

NandModel::NandModel(const NandShape& shape)
    : shape_(shape),
      info_{.type = "nand",
            .size_bytes = shape.blocks * 64 * kKiB,
            .block_bytes = 64 * kKiB,
            .page_bytes = 2048,
            .ecc_strength = 8,
            .ecc_step_bytes = 512,
            .bitflip_threshold = shape.bitflip_threshold},
      data_(info_.size_bytes, 0xFF) {}

Result<std::unique_ptr<FlashDevice>> NandModel::open(EventLoop& loop) {
  TRY_ASSIGN(const Geometry geometry, mtd_geometry("nand", info_, 0));
  return drive_mtd(loop, "nand", shared_from_this(), info_, geometry, {});
}

Result<MtdNode::Flips> NandModel::read_and_count(uint64_t offset, ByteSpan into) {
  const std::lock_guard lock(mutex_);
  copy_bytes(ByteView(data_).subspan(offset, into.size()), into);
  uint32_t worst = 0;
  if (const auto found = flips_.find(offset / info_.block_bytes); found != flips_.end()) {
    const std::vector<uint32_t>& steps = found->second;
    worst = std::ranges::max(steps);
    counters_.corrected +=
        shape_.counts_worst_step ? worst : std::accumulate(steps.begin(), steps.end(), 0U);
  }
  return Flips{worst, worst >= shape_.bitflip_threshold};
}

Result<> NandModel::read(uint64_t offset, ByteSpan into) {
  TRY(read_and_count(offset, into));
  return {};
}

Result<MtdNode::EccCounters> NandModel::ecc_counters() {
  const std::lock_guard lock(mutex_);
  return counters_;
}

Result<> NandModel::write(uint64_t offset, ByteView from) {
  const std::lock_guard lock(mutex_);
  if (write_protected_ || worn_.contains(offset / info_.block_bytes)) return fail(EIO);
  const ByteSpan page = ByteSpan(data_).subspan(offset, from.size());
  EXPECT_TRUE(all_bytes_are(0xFF, page)) << "a page was programmed twice";
  copy_bytes(from, page);
  return {};
}

Result<> NandModel::erase(uint64_t offset, uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  if (write_protected_ || worn_.contains(offset / info_.block_bytes)) return fail(EIO);
  std::fill_n(&data_[offset], bytes, 0xFF);
  flips_.erase(offset / info_.block_bytes);
  return {};
}

Result<> NandModel::touch_spare_area(uint64_t offset) {
  const std::lock_guard lock(mutex_);
  if (write_protected_) return fail(shape_.reports_protection ? EROFS : EIO);
  EXPECT_TRUE(worn_.contains(offset / info_.block_bytes))
      << "a good page was programmed for nothing";
  return fail(EIO);
}

Result<bool> NandModel::is_bad(uint64_t offset) {
  const std::lock_guard lock(mutex_);
  return marked_.contains(offset / info_.block_bytes);
}

Result<> NandModel::mark_bad(uint64_t offset) {
  const std::lock_guard lock(mutex_);
  marked_.insert(offset / info_.block_bytes);
  if (write_protected_) return fail(EROFS);
  return {};
}

void NandModel::set_write_protected(bool is_protected) {
  const std::lock_guard lock(mutex_);
  write_protected_ = is_protected;
}

void NandModel::wear_out(uint32_t block) {
  const std::lock_guard lock(mutex_);
  worn_.insert(block);
}

void NandModel::flip_bits(const std::vector<uint32_t>& by_step) {
  const std::lock_guard lock(mutex_);
  for (uint32_t block = 0; block < shape_.blocks; ++block) {
    const ByteView bytes = ByteView(data_).subspan(block * info_.block_bytes, info_.block_bytes);
    if (!all_bytes_are(0xFF, bytes)) flips_[block] = by_step;
  }
}

std::set<uint64_t> NandModel::marked_blocks() {
  const std::lock_guard lock(mutex_);
  return marked_;
}

}  // namespace barefs::drivers
