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

Extent zstd_extent(const Stretch& stretch) {
  Extent extent = extent_for(ExtentKind::zstd, stretch.first_unit, stretch.content.size());
  extent.stored_bytes = static_cast<uint32_t>(stretch.frame->size());
  extent.frame_checksum = checksum_of(stretch.frame->view());
  extent.frame_units = static_cast<uint32_t>(extent.units.count());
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

ExtentWriter::ExtentWriter(Space& space, Pacer& pacer)
    : space_(space), pacer_(pacer), compressor_(space.loop, 1) {
  for (const Stream stream : {Stream::hot, Stream::cold, Stream::moved, Stream::brief}) {
    if (heads_.size() == space.layout.data_heads) break;
    const auto may_use = [&space, stream](ChipId chip) {
      return stream != Stream::moved || !space.steering.is_crowded(chip);
    };
    heads_.push_back(std::make_unique<Head>(
        space, Head::Policy{.long_lived = stream == Stream::moved,
                            .stripes_any_load = stream == Stream::cold,
                            .width = [&space] { return space.allocator.stripe_width(); },
                            .may_use = may_use}));
  }
}

Task<Result<WrittenExtents>> ExtentWriter::write(Stream stream, uint64_t first_unit, Buffer content,
                                                 bool try_compression, Batch::Member member) {
  std::vector<Stretch> stretches;
  if (try_compression) {
    stretches = co_await compress_if_worthwhile(first_unit, content);
  } else {
    stretches.push_back({first_unit, content});
  }
  if (stream != Stream::moved) {
    size_t bytes = 0;
    for (const Stretch& stretch : stretches)
      bytes += stretch.frame.value_or(stretch.content).size();
    co_await pacer_.admit(bytes);
  }

  Writes parts;
  for (const Stretch& stretch : stretches) {
    if (stretch.frame) {
      parts.push_back(
          write_frame(stream, zstd_extent(stretch), *stretch.frame, companion_of(member)));
    } else {
      parts.push_back(write_raw(stream, stretch.first_unit, stretch.content, member));
    }
  }
  member.reset();
  co_return co_await all_of_parts(std::move(parts));
}

Task<std::vector<Stretch>> ExtentWriter::compress_if_worthwhile(uint64_t first_unit,
                                                                Buffer content) {
  std::vector<Stretch> stretches;
  const auto work = [&] { stretches = compress_units(first_unit, content); };
  if (!looks_compressible(content.view())) {
    stretches.push_back({first_unit, content});
  } else if (content.size() < kLeastForAWorker) {
    work();
  } else {
    co_await compressor_.run(work);
  }
  co_return stretches;
}

// Some padding is worth a page less to read. The cleaner adds none, so that it always gains room.
Task<Result<WrittenExtents>> ExtentWriter::write_frame(Stream stream, Extent extent, Buffer frame,
                                                       Batch::Member member) {
  const Fit fit{.most_padding = stream == Stream::moved ? 0 : extent.stored_bytes / 2};
  CO_TRY_ASSIGN(std::vector<Placement> placed,
                co_await write_to(stream, frame, fit, std::move(member)));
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
  Writes parts;
  for (size_t part = 0; part + 1 < bounds.size(); ++part) {
    const size_t start = bounds.at(part);
    if (start == bounds.at(part + 1)) continue;
    const Fit fit{.page_aligned = part == 1, .split_bytes = part == 1 ? page : kUnitBytes};
    parts.push_back(write_units(stream, first_unit + start / kUnitBytes,
                                content.slice(start, bounds.at(part + 1) - start), fit,
                                companion_of(member)));
  }
  if (parts.size() == 1) return std::move(parts.front());
  return all_of_parts(std::move(parts));
}

Task<Result<WrittenExtents>> ExtentWriter::write_units(Stream stream, uint64_t first_unit,
                                                       Buffer content, Fit fit,
                                                       Batch::Member member) {
  CO_TRY_ASSIGN(std::vector<Placement> placements,
                co_await write_to(stream, content, fit, std::move(member)));
  WrittenExtents written;
  for (Placement& placed : placements) {
    written.extents.push_back(raw_extent(first_unit + placed.offset / kUnitBytes,
                                         content.view().subspan(placed.offset, placed.size),
                                         placed.at));
    written.pins.push_back(std::move(placed.pin));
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
