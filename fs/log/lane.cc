#include "fs/log/lane.h"

#include <algorithm>

#include "base/check.h"

namespace barefs::fs {

Lane::Lane(FlashQueue& flash, BlockId block, Signal& progress)
    : flash_(flash),
      geometry_(flash.geometry()),
      block_(block),
      chip_(geometry_.chip_of(block)),
      progress_(progress),
      programmed_(flash.loop()),
      last_active_(flash.loop().now()) {}

uint32_t Lane::pages_to_secure(uint32_t offset) const {
  return geometry_.pages_to_secure(CellMode::native, divide_up(offset, geometry_.page_bytes));
}

void Lane::append(const Buffer& bytes) {
  write(bytes);
  pages_needed_ = pages_to_secure(end_);
}

void Lane::pad_to(uint32_t offset) {
  if (offset > end_) write(Buffer::zeroed(offset - end_));
}

void Lane::secure() {
  if (exposed()) pad_to(pages_needed_ * geometry_.page_bytes);
}

void Lane::hurry() {
  secure();
  flash_.hurry(block_);
}

void Lane::write(const Buffer& bytes) {
  CHECK(bytes.size() <= room());
  end_ += static_cast<uint32_t>(bytes.size());
  last_active_ = flash_.loop().now();

  const size_t unit_bytes = size_t{geometry_.program_unit} * geometry_.page_bytes;
  const size_t whole = (partial_.size() + bytes.size()) / unit_bytes * unit_bytes;
  const size_t taken = whole > 0 ? whole - partial_.size() : 0;
  if (whole > 0) {
    Buffer pages = bytes.slice(0, taken);
    if (!partial_.empty()) {
      pages = Buffer::uninitialized(whole);
      copy_bytes(partial_, pages.span());
      copy_bytes(bytes.view().first(taken), pages.span().subspan(partial_.size()));
      partial_.clear();
    }
    const PageRun run{block_, CellMode::native, submitted_};
    submitted_ += static_cast<uint32_t>(whole / geometry_.page_bytes);
    programs_.push_back({flash_.program(run, pages), submitted_});
    if (!collector_ || collector_->done()) collector_ = collect();
  }
  const ByteView rest = bytes.view().subspan(taken);
  partial_.insert(partial_.end(), rest.begin(), rest.end());
}

Task<> Lane::collect() {
  while (!programs_.empty()) {
    const FlashOutcome outcome = co_await programs_.front().outcome;
    finished_ = programs_.front().end_page;
    programs_.pop_front();
    if (!outcome.ok()) status_ = std::max(status_, outcome.status);
    if (succeeded(status_)) intact_ = finished_;
    last_active_ = flash_.loop().now();
    programmed_.notify_all();
    progress_.notify_all();
  }
}

Task<bool> Lane::secured(uint32_t offset) {
  const uint32_t needed = pages_to_secure(offset);
  while (intact_ < needed && succeeded(status_)) co_await programmed_.wait();
  co_return intact_ >= needed;
}

Task<> Lane::drained() {
  while (!programs_.empty()) co_await programmed_.wait();
}

}  // namespace barefs::fs
