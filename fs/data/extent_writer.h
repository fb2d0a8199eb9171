// Turns file content into extents on flash. Mapping them is the caller's job.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "base/worker_pool.h"
#include "fs/data/compression.h"
#include "fs/format/extent.h"
#include "fs/log/head.h"
#include "fs/space/pacer.h"

namespace barefs::fs {

// Data that dies at different times goes to different blocks.
enum class Stream : uint8_t {
  hot,    // Overwrites: likely to be overwritten again.
  cold,   // First writes.
  moved,  // What has outlived its block.
  brief,  // What is overwritten again and again within moments. It may share the hot head.
};

struct WrittenExtents {
  std::vector<Extent> extents;  // In order, without gaps.
  std::vector<BlockTable::Pin> pins;
};

// The extent for consecutive units that were written as they are.
Extent raw_extent(uint64_t first_unit, ByteView content, Location at);

class ExtentWriter {
 public:
  ExtentWriter(Space& space, Pacer& pacer);

  // `content` is whole units but for the last. Ends when the extents are safe from a power cut.
  Task<Result<WrittenExtents>> write(Stream stream, uint64_t first_unit, Buffer content,
                                     bool try_compression, Batch::Member member = {});

  // Writes a zstd frame for an extent that has all but its location.
  Task<Result<WrittenExtents>> write_frame(Stream stream, Extent extent, Buffer frame,
                                           Batch::Member member = {});

  [[nodiscard]] const std::vector<std::unique_ptr<Head>>& heads() const { return heads_; }

 private:
  Task<std::vector<Stretch>> compress_if_worthwhile(uint64_t first_unit, Buffer content);

  Task<Result<WrittenExtents>> write_units(Stream stream, uint64_t first_unit, Buffer content,
                                           Fit fit, Batch::Member member);
  Task<Result<WrittenExtents>> write_raw(Stream stream, uint64_t first_unit, const Buffer& content,
                                         const Batch::Member& member);
  Task<Result<std::vector<Placement>>> write_to(Stream stream, Buffer data, Fit fit,
                                                Batch::Member member);

  Space& space_;
  Pacer& pacer_;
  WorkerPool compressor_;
  std::vector<std::unique_ptr<Head>> heads_;  // By stream, or one for all.
};

}  // namespace barefs::fs
