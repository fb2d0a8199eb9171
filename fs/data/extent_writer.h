// Turns file content into extents on flash. Mapping them is the caller's job.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "base/worker_pool.h"
#include "fs/data/compression.h"
#include "fs/data/write_throttle.h"
#include "fs/format/extent.h"
#include "fs/log/write_point.h"

namespace barefs::fs {

using WritePoints = std::vector<std::unique_ptr<WritePoint>>;

// Consecutive units of one file that are to be stored.
struct Content {
  uint64_t first_unit = 0;
  Buffer bytes;  // Whole units, but for the last.
  bool may_compress = false;

  // If set, `bytes` are instead the zstd cluster of this extent, and are stored as they are.
  std::optional<Extent> compressed_as;
};

struct WrittenExtents {
  std::vector<Extent> extents;   // In the order of the contents, each of which they cover in order.
  std::vector<size_t> contents;  // Which content each extent holds a part of.
  std::vector<BlockTable::Pin> pins;
};

// The extent for consecutive units that were written as they are.
Extent raw_extent(uint64_t first_unit, ByteView content, Location at);

class ExtentWriter {
 public:
  ExtentWriter(EventLoop& loop, uint32_t page_bytes, WriteThrottle& throttle,
               WritePoints write_points);

  // Ends when the extents are safe from a power cut. Each write costs the CPU about as much as a
  // few pages do, so callers pass short contents together. `is_awaited` says that a program waits.
  Task<Result<WrittenExtents>> write(Stream stream, Claim claim, std::vector<Content> contents,
                                     bool is_awaited = false, Batch::Member member = {});

  // While one lives, the write points pad as soon as they have nothing else to do.
  class Impatience : Immovable {
   public:
    explicit Impatience(ExtentWriter& writer) : writer_(writer) { add(1); }
    ~Impatience() { add(-1); }

   private:
    void add(int count) {
      for (const auto& write_point : writer_.write_points_) write_point->add_waiters(count);
    }

    ExtentWriter& writer_;
  };

  [[nodiscard]] const WritePoints& write_points() const { return write_points_; }

  // Gives the blocks that no write has used since `time` to the cleaner.
  void close_lanes_idle_since(Nanos time) {
    for (const auto& write_point : write_points_) write_point->close_lanes_idle_since(time);
  }

 private:
  uint32_t page_bytes_;
  WriteThrottle& throttle_;
  WorkerPool compressor_;
  WritePoints write_points_;  // By stream, or one for all.
};

}  // namespace barefs::fs
