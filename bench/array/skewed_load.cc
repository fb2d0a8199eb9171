#include "bench/array/skewed_load.h"

#include <cmath>

#include "bench/measurement.h"
#include "fs/data/extent_map.h"

namespace barefs::bench {

SkewedLoad::SkewedLoad(const emu::Profile& profile, RequestMix mix, Heartbeat heartbeat)
    : simulated_(profile), mix_(mix), heartbeat_(std::move(heartbeat)) {}

Result<> SkewedLoad::prepare(const std::function<bool(BlockAddress)>& is_hot_chip, bool balance) {
  TRY(simulated_.format());
  TRY(simulated_.mount(true, {.balance = false}));
  const Geometry& geometry = simulated_.emulator().device().geometry();
  std::vector<bool> other_chips(geometry.chip_count());
  for (uint32_t number = 0; number < geometry.block_count(); ++number) {
    const BlockId block{number};
    other_chips[number_of(geometry.chip_of(block))] = !is_hot_chip(geometry.address_of(block));
  }
  TRY(write_hot_file(other_chips));
  TRY(simulated_.unmount());

  TRY(simulated_.mount(true, {.balance = false}));
  simulated_.volume().cleaner().stop_spreading();
  TRY_ASSIGN(cold_file_, simulated_.create(fs::kRootInode, "cold", S_IFREG | 0644));
  TRY(simulated_.fill(cold_file_, 0, kColdBytes, part_of(heartbeat_, 0, 0)));
  TRY(simulated_.unmount());

  TRY(simulated_.mount(true, {.balance = balance}));
  simulated_.volume().cleaner().stop_spreading();
  pages_before_ = simulated_.stats().flash.pages_programmed;
  return {};
}

// The write points are steered off every other chip. A piece at a time, so that they need few
// blocks.
Result<> SkewedLoad::write_hot_file(const std::vector<bool>& other_chips) {
  constexpr uint64_t kPieceBytes = 8 * kMiB;
  fs::Core& core = simulated_.volume().core();

  core.avoided.set_hot(other_chips, Nanos::max());
  TRY_ASSIGN(hot_file_, simulated_.create(fs::kRootInode, "hot", S_IFREG | 0644));
  for (uint64_t offset = 0; offset < kHotBytes; offset += kPieceBytes) {
    TRY(simulated_.fill(hot_file_, offset, offset + kPieceBytes, part_of(heartbeat_, 0, 0)));
  }

  TRY_ASSIGN(const auto extents,
             simulated_.loop().run(look_up_extents(core.store, hot_file_, fs::kWholeFile)));
  for (const fs::Extent& extent : extents) {
    if (other_chips[number_of(core.topology.geometry.chip_of(extent.at.block))]) {
      return fail(ENOSPC, "the hot file does not fit on its chips");
    }
  }
  return {};
}

Task<> SkewedLoad::request() {
  if (--requests_left_ % 4096 == 0 && outcome_) outcome_ = heartbeat_(0.5);
  const double draw = random_.fraction();
  const double hot_share = mix_.hot_reads + mix_.hot_writes;
  const bool is_hot = draw < hot_share;
  const bool is_read = is_hot ? draw < mix_.hot_reads : draw < hot_share + mix_.cold_reads;
  const fs::InodeId file = is_hot ? hot_file_ : cold_file_;
  const uint64_t offset =
      random_.below((is_hot ? kHotBytes : kColdBytes) / fs::kUnitBytes) * fs::kUnitBytes;
  const ByteView content = simulated_.filler().first(fs::kUnitBytes);

  fs::FileData& data = simulated_.volume().data();
  const Nanos start = simulated_.now();
  if (is_read) {
    const Result<std::vector<Buffer>> read = co_await data.read(file, offset, content.size());
    if (!read || text_of(read->at(0).view()) != text_of(content)) {
      outcome_ = fail(EIO, "a read at byte {} failed, or returned the wrong data", offset);
    }
  } else {
    const Result<size_t> written = co_await data.write(file, offset, content);
    if (!written) outcome_ = fail(written.error());
  }
  total_latency_ += simulated_.now() - start;
}

Task<> SkewedLoad::run_client() {
  while (requests_left_ > 0 && outcome_) co_await request();
}

Task<> SkewedLoad::run_arrivals(double per_second) {
  EventLoop& loop = simulated_.loop();
  TaskGroup under_way(loop);
  while (requests_left_ > 0 && outcome_) {
    under_way.spawn(request());
    co_await loop.sleep_for(
        Nanos(std::llround(-std::log(1 - random_.fraction()) * 1e9 / per_second)));
  }
  co_await under_way.join();
}

Result<double> SkewedLoad::saturate(uint64_t requests) {
  requests_left_ = requests;
  const Nanos start = simulated_.now();
  TaskGroup clients(simulated_.loop());
  for (uint32_t client = 0; client < kClients; ++client) clients.spawn(run_client());
  simulated_.loop().run(clients.join());
  TRY(outcome_);
  return static_cast<double>(requests) / seconds_of(simulated_.now() - start);
}

Result<Nanos> SkewedLoad::offer(uint64_t requests, double per_second) {
  requests_left_ = requests;
  total_latency_ = Nanos(0);
  simulated_.loop().run(run_arrivals(per_second));
  TRY(outcome_);
  return total_latency_ / static_cast<int64_t>(requests);
}

Result<uint64_t> SkewedLoad::pages_programmed() {
  TRY(simulated_.sync_all());
  return simulated_.stats().flash.pages_programmed - pages_before_;
}

}  // namespace barefs::bench
