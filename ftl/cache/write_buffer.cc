#include "ftl/cache/write_buffer.h"

#include <algorithm>

#include "base/try.h"

namespace barefs::ftl {

WriteBuffer::WriteBuffer(Volume& volume, DataCache& cache, Log& log, Committer& committer,
                         uint64_t memory_bytes)
    : volume_(volume),
      cache_(cache),
      log_(log),
      committer_(committer),
      take_due_([&cache] { return cache.take_due(); }),
      room_(volume.flash.loop()) {
  // The next flush must pad every lane that a stripe has touched, until its lower pages are safe.
  // So a stripe is as deep as that padding, and less waits for the flush. It takes at most a
  // quarter of the memory, which leaves room for the next stripe to fill while this one is
  // programmed.
  const BlockLayout& block = volume.layout.native();
  const size_t depth = std::max(block.chunk(), block.longest_exposure());
  stripe_units_ = std::max<size_t>(block.chunk(),
                                   std::min<uint64_t>(depth * volume.flash.geometry().chip_count(),
                                                      memory_bytes / kUnitBytes / 4));
}

Task<Result<>> WriteBuffer::write(Unit first, ByteView data) {
  if (room_.has_waiters()) co_await room_.wait();
  for (Unit unit = first; !data.empty(); ++unit, data = data.subspan(kUnitBytes)) {
    while (!has_room()) {
      volume_.changed.notify_all();
      co_await room_.wait();
    }
    if (volume_.stopped) break;
    cache_.write(unit, data.first(kUnitBytes));
  }
  if (cache_.fresh() >= stripe_units_) volume_.changed.notify_all();
  if (has_room()) room_.notify_one();
  co_return volume_.writable();
}

Task<Result<>> WriteBuffer::flush() {
  cache_.make_due();
  ++flushes_packing_;
  const PendingUnits due{take_due_, [this] { return cache_.due(); }};
  const Result<> appended = co_await log_.append_and_record(Writer::host, Claim::host, due);
  --flushes_packing_;
  if (cache_.fresh() >= stripe_units_ || room_.has_waiters()) volume_.changed.notify_all();
  CO_TRY(appended);
  co_return co_await committer_.flush();
}

Task<> WriteBuffer::run() {
  for (;;) {
    while (flushes_packing_ == 0 && !volume_.stopped && write_back()) {
    }
    if (has_room()) room_.notify_one();
    co_await volume_.changed.wait();
  }
}

// A stripe is always let in, or nothing would ever be written back. So is a writer that must fail.
bool WriteBuffer::has_room() const {
  const bool is_below_stripe =
      cache_.fresh() < stripe_units_ && cache_.due() < volume_.layout.native().chunk();
  return !cache_.is_full() || is_below_stripe || volume_.stopped;
}

bool WriteBuffer::write_back() {
  const uint32_t chunk = volume_.layout.native().chunk();
  if (cache_.due() < chunk && cache_.fresh() >= stripe_units_) cache_.make_due();
  return cache_.due() >= chunk && log_.try_append(Stream::host, Claim::host, take_due_);
}

}  // namespace barefs::ftl
