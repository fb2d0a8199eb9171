#include "fs/log/lane.h"

#include <algorithm>

#include "base/check.h"

namespace barefs::fs {

Buffer Lane::append(const Buffer& bytes, Cause cause) {
  CHECK(bytes.size() <= geometry_.block_bytes() - end_);
  end_ += static_cast<uint32_t>(bytes.size());
  shared_.last_active = flash_.loop().now();

  const size_t unit_bytes = size_t{geometry_.program_unit} * geometry_.page_bytes;
  const size_t whole = (partial_.size() + bytes.size()) / unit_bytes * unit_bytes;
  const size_t taken = whole > 0 ? whole - partial_.size() : 0;
  Buffer pages;
  if (whole > 0) {
    pages = bytes.slice(0, taken);
    if (!partial_.empty()) {
      pages = Buffer::uninitialized(whole);
      copy_bytes(partial_, pages.span());
      copy_bytes(bytes.view().first(taken), pages.span().subspan(partial_.size()));
      partial_.clear();
    }
    const PageRun run{block_, CellMode::native, submitted_};
    submitted_ += static_cast<uint32_t>(whole / geometry_.page_bytes);
    programs_.push_back({flash_.program(run, pages, Priority::bulk, cause), submitted_});
    if (!collector_ || collector_->done()) collector_ = collect();
  }
  const ByteView rest = bytes.view().subspan(taken);
  partial_.insert(partial_.end(), rest.begin(), rest.end());
  return pages;
}

Task<> Lane::collect() {
  while (!programs_.empty()) {
    const FlashOutcome outcome = co_await programs_.front().outcome;
    finished_ = programs_.front().end_page;
    programs_.pop_front();
    if (!outcome.ok()) {
      status_ = std::max(status_, outcome.status);
      shared_.worst_status = std::max(shared_.worst_status, status_);
    }
    if (succeeded(status_)) intact_ = finished_;
    shared_.last_active = flash_.loop().now();
    shared_.programmed.notify_all();
    progress_.notify_all();
  }
}

}  // namespace barefs::fs
