#include "fs/data/extent_writer.h"

#include <algorithm>
#include <array>

#include "base/try.h"

namespace barefs::fs {
namespace {

// Less than this is compressed sooner than a worker wakes.
constexpr size_t kLeastForAWorker = 12 * kKiB;

// One thread compresses text at about 270 MB/s, of which a third is left, and a board programs 400
// MB/s. A second one uses the core that a writer leaves idle while it waits for its sync.
constexpr unsigned kCompressingThreads = 2;

Extent extent_for(ExtentKind kind, uint64_t first_unit, size_t content_bytes) {
  const uint64_t units = divide_up(content_bytes, kUnitBytes);
  return {.kind = kind,
          .units = {first_unit, first_unit + units},
          .last_unit_bytes = static_cast<uint32_t>(content_bytes - (units - 1) * kUnitBytes)};
}

Extent zstd_extent(const UnitRun& run, const Buffer& cluster) {
  Extent extent = extent_for(ExtentKind::zstd, run.first_unit, run.content.size());
  extent.stored_bytes = static_cast<uint32_t>(cluster.size());
  extent.cluster_checksum = checksum_of(cluster.view());
  extent.cluster_units = static_cast<uint32_t>(extent.units.count());
  return extent;
}

// The records that contents become, each with an extent that lacks only its location. It touches
// nothing else, so it can be filled on any thread.
class RecordPlan {
 public:
  RecordPlan(Claim claim, uint32_t page_bytes) : claim_(claim), page_bytes_(page_bytes) {}

  void add(std::span<const Content> contents) {
    records_.reserve(contents.size());
    planned_.reserve(contents.size());
    for (size_t index = 0; index < contents.size(); ++index) add(index, contents[index]);
  }

  [[nodiscard]] uint64_t stored_bytes() const { return stored_bytes_; }
  std::vector<Record> take_records() { return std::move(records_); }

  [[nodiscard]] WrittenExtents locate(std::vector<Placement> placements) const {
    WrittenExtents written;
    written.extents.reserve(placements.size());
    written.contents.reserve(placements.size());
    written.pins.reserve(placements.size());
    for (Placement& placed : placements) {
      const auto& [content, whole] = planned_[placed.record];
      const uint64_t first = whole.units.first + placed.offset / kUnitBytes;
      const bool is_split = placed.size < whole.stored_bytes;
      written.extents.push_back(
          is_split ? whole.slice({first, first + divide_up(placed.size, kUnitBytes)}) : whole);
      written.extents.back().at = placed.at;
      written.contents.push_back(content);
      written.pins.push_back(std::move(placed.pin));
    }
    return written;
  }

 private:
  struct Planned {
    size_t content = 0;
    Extent extent;
  };

  void add(size_t index, const Content& content) {
    if (content.compressed_as) return add_cluster(index, *content.compressed_as, content.bytes);
    if (!content.may_compress) return add_raw(index, content.first_unit, content.bytes);
    for (const UnitRun& run : compress_units(content.first_unit, content.bytes)) {
      if (run.cluster) {
        add_cluster(index, zstd_extent(run, *run.cluster), *run.cluster);
      } else {
        add_raw(index, run.first_unit, run.content);
      }
    }
  }

  // Some padding is worth a page less to read. The cleaner adds none, so that it always gains room.
  void add_cluster(size_t index, Extent extent, const Buffer& cluster) {
    const Packing packing{.most_padding = claim_ == Claim::cleaner ? 0 : extent.stored_bytes / 2};
    add_record({index, std::move(extent)}, {cluster, packing});
  }

  // The whole pages of the file go to whole pages of flash, so that reading one costs one read.
  // What lies before and after them is packed with other odds and ends.
  void add_raw(size_t index, uint64_t first_unit, const Buffer& content) {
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
    for (size_t part = 0; part + 1 < bounds.size(); ++part) {
      const size_t start = bounds.at(part);
      if (start == bounds.at(part + 1)) continue;
      const Buffer bytes = content.slice(start, bounds.at(part + 1) - start);
      const bool is_body = part == 1;
      add_record({index, raw_extent(first_unit + start / kUnitBytes, bytes.view(), {})},
                 {bytes, {.page_aligned = is_body, .split_bytes = is_body ? page : kUnitBytes}});
    }
  }

  void add_record(Planned planned, Record record) {
    stored_bytes_ += record.data.size();
    planned_.push_back(std::move(planned));
    records_.push_back(std::move(record));
  }

  Claim claim_;
  uint32_t page_bytes_;
  uint64_t stored_bytes_ = 0;
  std::vector<Record> records_;
  std::vector<Planned> planned_;  // One for each record.
};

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
      compressor_(loop, kCompressingThreads),
      write_points_(std::move(write_points)) {}

Task<Result<WrittenExtents>> ExtentWriter::write(Stream stream, Claim claim,
                                                 std::vector<Content> contents, bool is_awaited,
                                                 Batch::Member member) {
  size_t compressible_bytes = 0;
  for (Content& content : contents) {
    content.may_compress = content.may_compress && looks_compressible(content.bytes.view());
    if (content.may_compress) compressible_bytes += content.bytes.size();
  }
  RecordPlan plan(claim, page_bytes_);
  const auto fill_plan = [&] { plan.add(contents); };
  if (compressible_bytes == 0 || (is_awaited && compressible_bytes < kLeastForAWorker)) {
    fill_plan();
  } else {
    co_await compressor_.run(fill_plan);
  }

  if (claim == Claim::user) co_await throttle_.admit(plan.stored_bytes());
  WritePoint& write_point =
      *write_points_[write_point_of(stream, static_cast<uint32_t>(write_points_.size()))];
  std::vector<Record> records = plan.take_records();
  CO_TRY_ASSIGN(std::vector<Placement> placements,
                co_await write_point.write(std::move(records), std::move(member), claim));
  co_return plan.locate(std::move(placements));
}

}  // namespace barefs::fs
