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

ExtentWriter::ExtentWriter(Space& space, Pacer& pacer)
    : space_(space), pacer_(pacer), compressor_(space.loop, 1) {
  for (const Stream stream : {Stream::hot, Stream::cold, Stream::moved}) {
    const auto may_use = [&space, stream](ChipId chip) {
      return stream != Stream::moved || !space.steering.is_crowded(chip);
    };
    heads_.push_back(std::make_unique<Head>(
        space, Head::Policy{.long_lived = stream == Stream::moved,
                            .width = [&space] { return space.allocator.stripe_width(); },
                            .may_use = may_use}));
    if (space.layout.one_data_lane) break;
  }
}

Task<Result<WrittenExtents>> ExtentWriter::write(Stream stream, uint64_t first_unit, Buffer content,
                                                 bool try_compression, Batch::Member member) {
  std::optional<Buffer> frame;
  if (try_compression && looks_compressible(content.view())) {
    const auto work = [&] { frame = compress(content.view()); };
    if (content.size() < kLeastForAWorker) {
      work();
    } else {
      co_await compressor_.run(work);
    }
  }
  if (stream != Stream::moved) co_await pacer_.admit(frame.value_or(content).size());
  if (!frame) co_return co_await write_raw(stream, first_unit, content, std::move(member));

  Extent extent = extent_for(ExtentKind::zstd, first_unit, content.size());
  extent.stored_bytes = static_cast<uint32_t>(frame->size());
  extent.frame_checksum = checksum_of(frame->view());
  extent.frame_units = static_cast<uint32_t>(extent.units.count());
  co_return co_await write_frame(stream, std::move(extent), *frame, std::move(member));
}

Task<Result<WrittenExtents>> ExtentWriter::write_frame(Stream stream, Extent extent, Buffer frame,
                                                       Batch::Member member) {
  CO_TRY_ASSIGN(std::vector<Placement> placed,
                co_await write_to(stream, frame, Fit(), std::move(member)));
  extent.at = placed.front().at;
  WrittenExtents written;
  written.extents.push_back(std::move(extent));
  written.pins.push_back(std::move(placed.front().pin));
  co_return written;
}

// The whole pages of the file go to whole pages of flash, so that reading one costs one read. What
// lies before and after them is packed with other odds and ends.
Task<Result<WrittenExtents>> ExtentWriter::write_raw(Stream stream, uint64_t first_unit,
                                                     Buffer content, Batch::Member member) {
  const uint32_t page = std::max(space_.geometry.page_bytes, kUnitBytes);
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
  std::vector<std::pair<size_t, Task<Result<std::vector<Placement>>>>> parts;
  for (size_t part = 0; part + 1 < bounds.size(); ++part) {
    const size_t start = bounds.at(part);
    if (start == bounds.at(part + 1)) continue;
    const Fit fit{.page_aligned = part == 1, .split_bytes = part == 1 ? page : kUnitBytes};
    parts.emplace_back(start, write_to(stream, content.slice(start, bounds.at(part + 1) - start),
                                       fit, member ? member->join() : Batch::Member()));
  }
  member.reset();

  // Every part is awaited, even after a failure: one that waits for its turn cannot be cancelled.
  Result<WrittenExtents> written;
  for (auto& part : parts) {
    Result<std::vector<Placement>> placements = co_await part.second;
    if (!placements) written = fail(placements.error());
    if (!written) continue;
    for (Placement& placed : *placements) {
      const size_t start = part.first + placed.offset;
      written->extents.push_back(raw_extent(first_unit + start / kUnitBytes,
                                            content.view().subspan(start, placed.size), placed.at));
      written->pins.push_back(std::move(placed.pin));
    }
  }
  co_return written;
}

Task<Result<std::vector<Placement>>> ExtentWriter::write_to(Stream stream, Buffer data, Fit fit,
                                                            Batch::Member member) {
  Head& head = *heads_[static_cast<size_t>(stream) % heads_.size()];
  return head.write(std::move(data), fit, std::move(member),
                    stream == Stream::moved ? Claim::cleaner : Claim::user);
}

}  // namespace barefs::fs
