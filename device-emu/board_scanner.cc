#include "device-emu/board_scanner.h"

#include <algorithm>
#include <map>

#include "base/signal.h"
#include "base/try.h"
#include "device-emu/model/extent_unpacker.h"
#include "device-emu/model/hardware.h"

namespace barefs::emu {
namespace {

// This much crosses the fabric for each extent, besides its unit checksums and its result. The
// sizes are assumed: a descriptor has room for the fixed fields of a ScanExtent, and a result needs
// a length.
constexpr uint64_t kExtentDescriptorBytes = 32;
constexpr uint64_t kResultHeaderBytes = 4;

}  // namespace

struct BoardScanner::Job final : Event {
  Job(BoardScanner& owner, ScanRequest asked, Kernel loaded)
      : scanner(owner),
        request(std::move(asked)),
        kernel(std::move(loaded)),
        ended(owner.hardware_.loop) {
    reply.results.resize(request.extents.size());
  }

  void fire() override {
    ended.notify_all();
    scanner.jobs_.remove_if([this](const auto& job) { return job.get() == this; });
  }

  BoardScanner& scanner;
  ScanRequest request;
  Kernel kernel;
  ScanReply reply;
  Signal ended;
  std::optional<Task<>> work;
};

// A chip's latest page, which the next extent may share.
struct BoardScanner::PageBuffer {
  std::optional<PageAddress> address;
  Bytes bytes;
  Operation read;
};

Task<Result<ScanReply>> BoardScanner::scan(ScanRequest request) {
  CO_TRY_ASSIGN(Kernel kernel, load_kernel(request.kernel));
  for (const ScanExtent& extent : request.extents) CO_TRY(check_extent(extent, hardware_.geometry));
  const auto job = std::make_shared<Job>(*this, std::move(request), std::move(kernel));
  jobs_.push_back(job);
  const Nanos arrival =
      hardware_.loop.now() + (hardware_.options.timed ? hardware_.profile.host.submit : Nanos(0));
  hardware_.timeline.expect_delivery(arrival);
  job->work = run(*job, arrival);
  co_await job->ended.wait();
  co_return std::move(job->reply);
}

Task<> BoardScanner::run(Job& job, Nanos arrival) {
  co_await hardware_.timeline.at(arrival);
  const Geometry& geometry = hardware_.geometry;
  const std::vector<ScanExtent>& extents = job.request.extents;
  std::map<ChipId, Share> by_chip;
  for (size_t i = 0; i < extents.size(); ++i) {
    by_chip[geometry.chip_of(extents[i].block)].push_back(i);
  }
  std::map<uint32_t, std::vector<Share>> by_board;
  for (auto& [chip, share] : by_chip) {
    std::ranges::stable_sort(
        share, {}, [&](size_t i) { return std::pair(extents[i].block, extents[i].offset_bytes); });
    by_board[number_of(chip) / geometry.chips_per_board()].push_back(std::move(share));
  }

  std::vector<Task<>> boards;
  boards.reserve(by_board.size());
  for (auto& [board, shares] : by_board)
    boards.push_back(scan_board(job, board, std::move(shares)));
  for (const Task<>& board : boards) co_await board;
  hardware_.timeline.deliver(job);
}

Task<> BoardScanner::scan_board(Job& job, uint32_t board, std::vector<Share> by_chip) {
  Route& route = hardware_.fabric.route(host_, board);
  uint64_t request_bytes = job.request.kernel.argument.size();
  for (const Share& share : by_chip) {
    for (const size_t i : share) {
      request_bytes += kExtentDescriptorBytes + job.request.extents[i].unit_checksums.size() * 4;
    }
  }
  if (hardware_.options.timed) co_await route.send_write_data(request_bytes, true);

  std::vector<Task<>> chips;
  chips.reserve(by_chip.size());
  for (const Share& share : by_chip) chips.push_back(scan_chip(job, share));
  for (const Task<>& chip : chips) co_await chip;

  uint64_t reply_bytes = 0;
  for (const Share& share : by_chip) {
    for (const size_t i : share) {
      const Result<Bytes>& result = job.reply.results[i];
      reply_bytes += kResultHeaderBytes + (result ? result->size() : 0);
    }
  }
  job.reply.bytes_to_host += reply_bytes;
  if (hardware_.options.timed) co_await route.send_read_data(reply_bytes, false);
}

// A chip reads its next extent while the last one goes through the decompressor and the kernel.
Task<> BoardScanner::scan_chip(Job& job, Share share) {
  PageBuffer page{.bytes = Bytes(hardware_.geometry.page_bytes)};
  std::optional<Task<>> processing;
  for (const size_t i : share) {
    const ScanExtent& extent = job.request.extents[i];
    Result<Bytes> data = co_await read_extent(job, extent, page);
    if (data) data = unpack_extent(extent, std::move(*data));
    if (!data) {
      job.reply.results[i] = fail(data.error());
      continue;
    }
    job.reply.results[i] =
        job.kernel(ByteView(*data).subspan(extent.skipped_bytes, extent.scanned_bytes));
    if (!hardware_.options.timed) continue;
    if (processing) co_await *processing;
    const uint64_t decompressed = extent.encoding == ScanExtent::Encoding::zstd ? data->size() : 0;
    Controller& controller = hardware_.controllers[page.read.address.board];
    processing = controller.process(decompressed, extent.scanned_bytes);
  }
  if (processing) co_await *processing;
}

Task<Result<Bytes>> BoardScanner::read_extent(Job& job, const ScanExtent& extent,
                                              PageBuffer& page) {
  const Geometry& geometry = hardware_.geometry;
  Bytes stored;
  stored.reserve(round_up(extent.stored_bytes, ScanExtent::kUnitBytes));
  while (stored.size() < extent.stored_bytes) {
    const auto offset = static_cast<uint32_t>(extent.offset_bytes + stored.size());
    const PageAddress address{geometry.address_of(extent.block),
                              geometry.page_at(extent.mode, offset / geometry.page_bytes)};
    if (std::exchange(page.address, address) != address) {
      page.read.address = address.block;
      page.read.block = extent.block;
      page.read.pages.assign(1, {.number = address.page, .into = page.bytes});
      ++job.reply.pages_read;
      co_await read_page(page.read);
    }
    if (!succeeded(page.read.outcome.status)) {
      co_return fail(EIO, "page {} of block {}: {}", address.page, number_of(extent.block),
                     name_of(page.read.outcome.status));
    }
    const ByteView rest = ByteView(page.bytes).subspan(offset % geometry.page_bytes);
    const ByteView part = rest.first(std::min(rest.size(), extent.stored_bytes - stored.size()));
    stored.insert(stored.end(), part.begin(), part.end());
  }
  co_return stored;
}

Task<> BoardScanner::read_page(Operation& operation) {
  operation.age = hardware_.operations_submitted++;
  if (!hardware_.options.timed) co_return hardware_.cells.begin(operation);
  Controller& controller = hardware_.controllers[operation.address.board];
  co_await controller.tags().acquire(host_);
  co_await controller.read(operation);
  controller.tags().release();
}

}  // namespace barefs::emu
