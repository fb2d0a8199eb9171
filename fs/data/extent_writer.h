// Turns file content into extents on flash. Mapping them is the caller's job.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "base/worker_pool.h"
#include "fs/data/compression.h"
#include "fs/data/write_throttle.h"
#include "fs/format/extent.h"
#include "fs/log/write_point.h"

namespace barefs::fs {

using WritePoints = std::vector<std::unique_ptr<WritePoint>>;

struct WrittenExtents {
  std::vector<Extent> extents;  // In order, without gaps.
  std::vector<BlockTable::Pin> pins;
};

// The extent for consecutive units that were written as they are.
Extent raw_extent(uint64_t first_unit, ByteView content, Location at);

class ExtentWriter {
 public:
  ExtentWriter(EventLoop& loop, uint32_t page_bytes, WriteThrottle& throttle,
               WritePoints write_points);

  // `content` is whole units but for the last. Ends when the extents are safe from a power cut.
  Task<Result<WrittenExtents>> write(Stream stream, uint64_t first_unit, Buffer content,
                                     bool try_compression, Batch::Member member = {});

  // Writes a zstd cluster for an extent that has all but its location.
  Task<Result<WrittenExtents>> write_cluster(Stream stream, Extent extent, Buffer cluster,
                                             Batch::Member member = {});

  [[nodiscard]] const WritePoints& write_points() const { return write_points_; }

  // Gives the blocks that no write has used since `time` to the cleaner.
  void close_lanes_idle_since(Nanos time) {
    for (const auto& write_point : write_points_) write_point->close_lanes_idle_since(time);
  }

 private:
  Task<std::vector<UnitRun>> compress_if_worthwhile(uint64_t first_unit, Buffer content);

  Task<Result<WrittenExtents>> write_units(Stream stream, uint64_t first_unit, Buffer content,
                                           Packing packing, Batch::Member member);
  Task<Result<WrittenExtents>> write_raw(Stream stream, uint64_t first_unit, const Buffer& content,
                                         const Batch::Member& member);
  Task<Result<std::vector<Placement>>> write_to(Stream stream, Buffer data, Packing packing,
                                                Batch::Member member);

  uint32_t page_bytes_;
  WriteThrottle& throttle_;
  WorkerPool compressor_;
  WritePoints write_points_;  // By stream, or one for all.
};

}  // namespace barefs::fs
