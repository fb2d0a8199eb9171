#include "fs/scan/file_scan.h"

#include <algorithm>
#include <deque>

#include "fs/scan/window.h"
#include "rawflash/scan/scanner.h"

namespace barefs::fs {
namespace {

// While the last chips finish one window, the others have the next to work on.
constexpr size_t kWindowsInFlight = 4;

// On the host a window's data is in memory, so it is small. On the boards it spans several stripes,
// since one stripe may favour some buses.
constexpr size_t kExtentsInHostWindow = 48;
// A window gives every chip a queue, so that none runs dry before the next is looked up. Its upper
// limit bounds the blocks that it pins.
constexpr size_t kExtentsPerChipInWindow = 8;
constexpr size_t kFewestExtentsInBoardWindow = 128;
constexpr size_t kMostExtentsInBoardWindow = 8192;

bool lies_on_flash(const FileWindow::Piece& piece) {
  return piece.extent && piece.extent->on_flash();
}

ScanExtent scan_extent_for(const Extent& extent, uint32_t size) {
  return {.block = extent.at.block,
          .mode = extent.at.mode,
          .offset_bytes = extent.at.offset,
          .stored_bytes = extent.stored_bytes,
          .encoding = extent.kind == ExtentKind::zstd ? ScanExtent::Encoding::zstd
                                                      : ScanExtent::Encoding::raw,
          .unit_checksums = {extent.unit_checksums.begin(), extent.unit_checksums.end()},
          .cluster_checksum = extent.cluster_checksum,
          .skipped_bytes = extent.skipped_units * kUnitBytes,
          .scanned_bytes = size};
}

class FileScan {
 public:
  FileScan(Volume& volume, ScanSink& sink, ScanOptions options)
      : store_(volume.store()),
        reader_(volume.core().reader),
        data_(volume.data_path()),
        sink_(sink),
        options_(std::move(options)),
        boards_(options_.on_host || !load_kernel(sink.kernel())
                    ? nullptr
                    : volume.core().flash.device().scanner()) {}

  // Every window is awaited, even after a failure: its blocks are held while the boards read them.
  Task<Result<ScanTraffic>> run(InodeId file) {
    Result<> outcome;
    uint64_t next_unit = 0;
    for (bool more = true; more && outcome;) {
      Result<FileWindow> window =
          co_await open_window(store_, reader_, data_.buffer, file, next_unit, extents_in_window());
      if (!window) {
        outcome = fail(window.error());
        break;
      }
      more = !window->ends_file;
      next_unit = window->end_byte / kUnitBytes;
      in_flight_.push_back(fetch(std::move(*window)));
      if (in_flight_.size() == kWindowsInFlight) outcome = co_await finish_oldest();
    }
    while (!in_flight_.empty()) {
      const Result<> finished = co_await finish_oldest();
      if (outcome) outcome = finished;
    }
    CO_TRY(outcome);
    co_return traffic_;
  }

 private:
  // For each piece of a window: a board's result, or else its bytes.
  struct Fetched {
    FileWindow window;
    std::vector<std::optional<Bytes>> results;
    std::vector<Buffer> contents;
  };

  [[nodiscard]] size_t extents_in_window() const {
    if (boards_ == nullptr) return kExtentsInHostWindow;
    return std::clamp(kExtentsPerChipInWindow * reader_.geometry().chip_count(),
                      kFewestExtentsInBoardWindow, kMostExtentsInBoardWindow);
  }

  Task<Result<Fetched>> fetch(FileWindow window) {
    const size_t pieces = window.pieces.size();
    Fetched fetched{.window = std::move(window)};
    fetched.results.resize(pieces);
    fetched.contents.resize(pieces);
    if (boards_ != nullptr) co_await ask_boards(fetched);
    CO_TRY(co_await read_the_rest(fetched));
    fetched.window.pins.clear();
    co_return fetched;
  }

  // What the boards fail at is left to the host, which reports damage as any read does.
  Task<> ask_boards(Fetched& fetched) {
    const std::vector<FileWindow::Piece>& pieces = fetched.window.pieces;
    ScanRequest request{.kernel = sink_.kernel()};
    std::vector<size_t> asked;
    for (size_t i = 0; i < pieces.size(); ++i) {
      if (!lies_on_flash(pieces[i])) continue;
      request.extents.push_back(scan_extent_for(*pieces[i].extent, pieces[i].size));
      asked.push_back(i);
    }
    if (asked.empty()) co_return;

    Result<ScanReply> reply = co_await boards_->scan(std::move(request));
    if (!reply) {
      boards_ = nullptr;
      co_return;
    }
    traffic_.bytes_to_host += reply->bytes_to_host;
    for (size_t i = 0; i < asked.size(); ++i) {
      if (reply->results.at(i)) fetched.results[asked[i]] = std::move(*reply->results[i]);
    }
  }

  Task<Result<>> read_the_rest(Fetched& fetched) {
    std::vector<std::pair<size_t, Task<Result<Buffer>>>> reads;
    for (size_t i = 0; i < fetched.window.pieces.size(); ++i) {
      const FileWindow::Piece& piece = fetched.window.pieces[i];
      fetched.contents[i] = piece.unwritten;
      if (!piece.extent || fetched.results[i]) continue;
      traffic_.bytes_to_host += piece.extent->stored_bytes + piece.extent->inline_data.size();
      reads.emplace_back(i, data_.reader.read(*piece.extent, Priority::ahead));
    }
    for (auto& read : reads) {
      CO_TRY_ASSIGN(fetched.contents[read.first], co_await read.second);
    }
    co_return {};
  }

  Task<Result<>> finish_oldest() {
    const Result<Fetched> fetched = co_await in_flight_.front();
    in_flight_.pop_front();
    if (!fetched) co_return fail(fetched.error());
    if (options_.is_interrupted && options_.is_interrupted()) co_return fail(EINTR);
    co_return feed_sink(*fetched);
  }

  Result<> feed_sink(const Fetched& fetched) {
    for (size_t i = 0; i < fetched.window.pieces.size(); ++i) {
      const FileWindow::Piece& piece = fetched.window.pieces[i];
      feed_zeros_up_to(piece.offset);
      if (const std::optional<Bytes>& result = fetched.results[i]) {
        TRY(sink_.add_result(*result));
      } else {
        sink_.add_bytes(fetched.contents[i].view().first(piece.size));
      }
      traffic_.bytes_scanned += piece.size;
    }
    feed_zeros_up_to(fetched.window.end_byte);
    return {};
  }

  void feed_zeros_up_to(uint64_t offset) {
    if (offset <= traffic_.bytes_scanned) return;
    sink_.add_zeros(offset - traffic_.bytes_scanned);
    traffic_.bytes_scanned = offset;
  }

  Store& store_;
  FlashReader& reader_;
  DataPath& data_;
  ScanSink& sink_;
  ScanOptions options_;
  FlashScanner* boards_;
  ScanTraffic traffic_;
  std::deque<Task<Result<Fetched>>> in_flight_;
};

}  // namespace

Task<Result<ScanTraffic>> scan_file(Volume& volume, InodeId file, ScanSink& sink,
                                    ScanOptions options) {
  FileScan scan(volume, sink, std::move(options));
  co_return co_await scan.run(file);
}

}  // namespace barefs::fs
