#include "fs/data/extent_writer.h"

#include <algorithm>

#include "base/try.h"
#include "fs/data/compression.h"

namespace barefs::fs {
namespace {

// Less than this is compressed sooner than a worker wakes.
constexpr size_t kLeastForAWorker = 12 * kKiB;

Extent extent_for(ExtentKind kind, uint64_t first_unit, size_t content_bytes) {
  const uint64_t units = divide_up(content_bytes, kUnitBytes);
  return {.kind = kind,
          .units = {first_unit, first_unit + units},
          .last_unit_bytes = static_cast<uint32_t>(content_bytes - (units - 1) * kUnitBytes)};
}

Extent zstd_extent(const UnitRun& run) {
  Extent extent = extent_for(ExtentKind::zstd, run.first_unit, run.content.size());
  extent.stored_bytes = static_cast<uint32_t>(run.cluster->size());
  extent.cluster_checksum = checksum_of(run.cluster->view());
  extent.cluster_units = static_cast<uint32_t>(extent.units.count());
  return extent;
}

using Writes = std::vector<Task<Result<WrittenExtents>>>;

// Every part is awaited, even after a failure: one that waits for its turn cannot be cancelled.
Task<Result<WrittenExtents>> all_of_parts(Writes parts) {
  Result<WrittenExtents> whole;
  for (const auto& part : parts) {
    Result<WrittenExtents> written = co_await part;
    if (!written) whole = fail(written.error());
    if (!whole) continue;
    std::ranges::move(written->extents, std::back_inserter(whole->extents));
    std::ranges::move(written->pins, std::back_inserter(whole->pins));
  }
  co_return whole;
}

Batch::Member companion_of(const Batch::Member& member) {
  return member ? member->join() : Batch::Member();
}

}  // namespace

Extent raw_extent(uint64_t first_unit, ByteView content, Location at) {
  Extent extent = extent_for(ExtentKind::raw, first_unit, content.size());
  extent.at = at;
  extent.stored_bytes = static_cast<uint32_t>(content.size());
  for (size_t offset = 0; offset < content.size(); offset += kUnitBytes) {
    const size_t size = std::min<size_t>(kUnitBytes, content.size() - offset);
    extent.unit_checksums.push_back(unit_checksum(content.subspan(offset, size)));
  }
  return extent;
}

ExtentWriter::ExtentWriter(EventLoop& loop, uint32_t page_bytes, WriteThrottle& throttle,
                           WritePoints write_points)
    : page_bytes_(page_bytes),
      throttle_(throttle),
      compressor_(loop, 1),
      write_points_(std::move(write_points)) {}

Task<Result<WrittenExtents>> ExtentWriter::write(Stream stream, uint64_t first_unit, Buffer content,
                                                 bool try_compression, Batch::Member member) {
  std::vector<UnitRun> runs;
  if (try_compression) {
    runs = co_await compress_if_worthwhile(first_unit, content);
  } else {
    runs.push_back({first_unit, content});
  }
  if (stream != Stream::moved) {
    size_t bytes = 0;
    for (const UnitRun& run : runs) bytes += run.cluster.value_or(run.content).size();
    co_await throttle_.admit(bytes);
  }

  Writes parts;
  for (const UnitRun& run : runs) {
    if (run.cluster) {
      parts.push_back(write_cluster(stream, zstd_extent(run), *run.cluster, companion_of(member)));
    } else {
      parts.push_back(write_raw(stream, run.first_unit, run.content, member));
    }
  }
  member.reset();
  co_return co_await all_of_parts(std::move(parts));
}

Task<std::vector<UnitRun>> ExtentWriter::compress_if_worthwhile(uint64_t first_unit,
                                                                Buffer content) {
  std::vector<UnitRun> runs;
  const auto work = [&] { runs = compress_units(first_unit, content); };
  if (!looks_compressible(content.view())) {
    runs.push_back({first_unit, content});
  } else if (content.size() < kLeastForAWorker) {
    work();
  } else {
    co_await compressor_.run(work);
  }
  co_return runs;
}

// Some padding is worth a page less to read. The cleaner adds none, so that it always gains room.
Task<Result<WrittenExtents>> ExtentWriter::write_cluster(Stream stream, Extent extent,
                                                         Buffer cluster, Batch::Member member) {
  const Packing packing{.most_padding = stream == Stream::moved ? 0 : extent.stored_bytes / 2};
  CO_TRY_ASSIGN(std::vector<Placement> placed,
                co_await write_to(stream, cluster, packing, std::move(member)));
  extent.at = placed.front().at;
  WrittenExtents written;
  written.extents.push_back(std::move(extent));
  written.pins.push_back(std::move(placed.front().pin));
  co_return written;
}

// The whole pages of the file go to whole pages of flash, so that reading one costs one read. What
// lies before and after them is packed with other odds and ends.
Task<Result<WrittenExtents>> ExtentWriter::write_raw(Stream stream, uint64_t first_unit,
                                                     const Buffer& content,
                                                     const Batch::Member& member) {
  const uint32_t page = std::max(page_bytes_, kUnitBytes);
  const uint64_t file_offset = first_unit * kUnitBytes;
  const size_t size = content.size();
  size_t body_start = std::min<size_t>(round_up(file_offset, page) - file_offset, size);
  size_t body_end = body_start + (size - body_start) / page * page;
  if (body_end == body_start) {
    body_start = body_end = size;
  } else if (page == kUnitBytes) {
    body_end = size;  // The padding after a short unit costs no more than the unit was charged.
  }

  const std::array bounds{size_t{0}, body_start, body_end, size};
  Writes parts;
  for (size_t part = 0; part + 1 < bounds.size(); ++part) {
    const size_t start = bounds.at(part);
    if (start == bounds.at(part + 1)) continue;
    const Packing packing{.page_aligned = part == 1, .split_bytes = part == 1 ? page : kUnitBytes};
    parts.push_back(write_units(stream, first_unit + start / kUnitBytes,
                                content.slice(start, bounds.at(part + 1) - start), packing,
                                companion_of(member)));
  }
  if (parts.size() == 1) return std::move(parts.front());
  return all_of_parts(std::move(parts));
}

Task<Result<WrittenExtents>> ExtentWriter::write_units(Stream stream, uint64_t first_unit,
                                                       Buffer content, Packing packing,
                                                       Batch::Member member) {
  CO_TRY_ASSIGN(std::vector<Placement> placements,
                co_await write_to(stream, content, packing, std::move(member)));
  WrittenExtents written;
  for (Placement& placed : placements) {
    written.extents.push_back(raw_extent(first_unit + placed.offset / kUnitBytes,
                                         content.view().subspan(placed.offset, placed.size),
                                         placed.at));
    written.pins.push_back(std::move(placed.pin));
  }
  co_return written;
}

Task<Result<std::vector<Placement>>> ExtentWriter::write_to(Stream stream, Buffer data,
                                                            Packing packing, Batch::Member member) {
  WritePoint& write_point = *write_points_[static_cast<size_t>(stream) % write_points_.size()];
  return write_point.write(std::move(data), packing, std::move(member),
                           stream == Stream::moved ? Claim::cleaner : Claim::user);
}

}  // namespace barefs::fs
