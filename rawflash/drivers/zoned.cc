#include "rawflash/drivers/zoned.h"

#include <algorithm>
#include <mutex>

#include "base/try.h"
#include "rawflash/drivers/blocking_flash.h"

namespace barefs::drivers {
namespace {

constexpr uint32_t kZonedMinPageBytes = 4096;  // Stored volumes depend on it.
constexpr uint32_t kZonedTags = 256;
constexpr uint32_t kZonedThreads = 8;
constexpr uint32_t kZonesPerReport = 1024;

// How the block layer reports a fault of the medium, or one that it has no better word for.
bool is_media_error(const Error& error) {
  return error.code == EIO || error.code == ENODATA || error.code == EILSEQ;
}

bool is_worn_out(const Zone& zone) {
  return zone.condition == Zone::Condition::read_only || zone.condition == Zone::Condition::offline;
}

// Its own inverse.
void swap_blank_pages(ByteSpan pages, size_t page_bytes) {
  for (size_t offset = 0; offset < pages.size(); offset += page_bytes) {
    const ByteSpan page = pages.subspan(offset, page_bytes);
    if ((page[0] == 0x00 || page[0] == 0xFF) && all_bytes_are(page[0], page)) {
      std::fill(page.begin(), page.end(), static_cast<uint8_t>(~page[0]));
    }
  }
}

class ZonedFlash final : public BlockingFlash {
 public:
  ZonedFlash(std::shared_ptr<ZonedDisk> disk, const std::vector<Zone>& zones,
             const Geometry& geometry)
      : disk_(std::move(disk)), geometry_(geometry) {
    for (const Zone& zone : zones) {
      const bool end_is_lost = zone.condition == Zone::Condition::full || is_worn_out(zone);
      blocks_.push_back({zone, end_is_lost ? geometry.block_bytes() : zone.written});
    }
  }

  Result<ReadOutcome> read(BlockId id, uint32_t page, ByteSpan into) override {
    const Block& block = blocks_[number_of(id)];
    const uint64_t offset = uint64_t{page} * geometry_.page_bytes;
    const ByteSpan stored = into.first(std::min<uint64_t>(
        into.size(), block.readable_bytes - std::min(offset, block.readable_bytes)));
    std::fill(into.begin() + std::ssize(stored), into.end(), 0xFF);
    if (stored.empty()) return ReadOutcome{};

    if (const Result<> result = disk_->read(block.zone.start + offset, stored); !result) {
      TRY_ASSIGN(const Zone now, diagnose(block.zone, result.error()));
      const bool gone = now.condition == Zone::Condition::offline;
      return ReadOutcome{gone ? FlashStatus::bad_block : FlashStatus::uncorrectable};
    }
    swap_blank_pages(stored.first(stored.size() - stored.size() % geometry_.page_bytes),
                     geometry_.page_bytes);
    return ReadOutcome{};
  }

  Result<FlashStatus> program(BlockId id, uint32_t page, ByteSpan from) override {
    TRY(finish_inherited_zones());
    Block& block = blocks_[number_of(id)];
    if (block.spoiled) return FlashStatus::program_failed;
    const uint64_t offset = uint64_t{page} * geometry_.page_bytes;
    if (offset != block.readable_bytes || block.zone.condition == Zone::Condition::full) {
      return fail(EINVAL, "page {} of block {} is not at the write pointer", page, number_of(id));
    }

    swap_blank_pages(from, geometry_.page_bytes);
    block.zone.condition = Zone::Condition::active;
    if (const Result<> result = disk_->write(block.zone.start + offset, from); !result) {
      return spoil(block, result.error(), FlashStatus::program_failed);
    }
    block.readable_bytes += from.size();
    if (block.readable_bytes == block.zone.capacity) block.zone.condition = Zone::Condition::full;

    // A zone that holds more than a block would stay active for ever.
    return block.readable_bytes == geometry_.block_bytes() ? finish(block) : FlashStatus::ok;
  }

  Result<FlashStatus> erase(BlockId id) override {
    TRY(finish_inherited_zones());
    Block& block = blocks_[number_of(id)];
    if (block.zone.condition == Zone::Condition::empty) return FlashStatus::ok;
    if (const Result<> result = disk_->reset(block.zone); !result) {
      return spoil(block, result.error(), FlashStatus::erase_failed);
    }
    block = {block.zone};
    block.zone.condition = Zone::Condition::empty;
    return FlashStatus::ok;
  }

  Result<FlashStatus> close(BlockId id) override {
    TRY(finish_inherited_zones());
    return finish(blocks_[number_of(id)]);
  }

  Result<> flush() override { return disk_->flush(); }

 private:
  struct Block {
    Zone zone;
    uint64_t readable_bytes = 0;
    bool spoiled = false;  // Takes no program until it is erased.
  };

  // A zone as it is after a failed command, unless the fault lies with the whole drive.
  Result<Zone> diagnose(const Zone& zone, const Error& error) {
    // EREMOTEIO is how a SCSI drive refuses a worn-out zone, but it has other causes too.
    if (!is_media_error(error) && error.code != EREMOTEIO) return fail(error);
    TRY_ASSIGN(const std::vector<Zone> now, disk_->report(zone.start, 1));
    if (now.empty()) return fail(ENODEV, "the drive has gone");
    if (!is_media_error(error) && !is_worn_out(now.front())) return fail(error);
    return now.front();
  }

  // A failed write leaves the write pointer anywhere, so the zone is done with, and must not stay
  // active. What was written before stays readable.
  Result<FlashStatus> spoil(Block& block, const Error& error, FlashStatus failure) {
    TRY_ASSIGN(const Zone now, diagnose(block.zone, error));
    block.spoiled = true;
    block.zone.condition = Zone::Condition::full;
    if (now.condition == Zone::Condition::active) TRY(disk_->finish(block.zone));
    return is_worn_out(now) ? FlashStatus::bad_block : failure;
  }

  Result<FlashStatus> finish(Block& block) {
    if (block.zone.condition != Zone::Condition::active) return FlashStatus::ok;
    if (const Result<> result = disk_->finish(block.zone); !result) {
      return spoil(block, result.error(), FlashStatus::program_failed);
    }
    block.zone.condition = Zone::Condition::full;
    return FlashStatus::ok;
  }

  // The zones that an earlier client left active use up the limits. This waits for the first
  // change, so that a client which only looks leaves no trace.
  Result<> finish_inherited_zones() {
    const std::lock_guard lock(inheritance_mutex_);
    if (inheritance_settled_) return {};
    const ZonedDisk::Limits limits = disk_->limits();
    if (limits.active_zones != 0 || limits.open_zones != 0) {
      for (Block& block : blocks_) TRY(finish(block));
    }
    inheritance_settled_ = true;
    return {};
  }

  std::shared_ptr<ZonedDisk> disk_;
  Geometry geometry_;
  std::vector<Block> blocks_;
  std::mutex inheritance_mutex_;
  bool inheritance_settled_ = false;
};

// The sequential zones, but for a short one at the end of the disk.
Result<std::vector<Zone>> list_usable_zones(ZonedDisk& disk) {
  std::vector<Zone> usable;
  for (uint64_t next = 0;;) {
    TRY_ASSIGN(const std::vector<Zone> zones, disk.report(next, kZonesPerReport));
    if (zones.empty()) return usable;
    for (const Zone& zone : zones) {
      const bool is_short = !usable.empty() && zone.size < usable.front().size;
      if (zone.condition != Zone::Condition::conventional && !is_short) usable.push_back(zone);
    }
    next = zones.back().start + zones.back().size;
  }
}

Result<Geometry> zoned_geometry(const std::vector<Zone>& zones, const ZonedDisk::Limits& limits) {
  uint64_t capacity = UINT64_MAX;
  for (const Zone& zone : zones) {
    if (zone.capacity != 0) capacity = std::min(capacity, zone.capacity);
  }
  if (capacity == UINT64_MAX) return fail(ENOTSUP, "it has no sequential zones");
  const uint32_t page_bytes = std::max(kZonedMinPageBytes, limits.write_unit_bytes);
  const Geometry geometry{.blocks_per_chip = static_cast<uint32_t>(zones.size()),
                          .pages_per_block = static_cast<uint32_t>(
                              std::min<uint64_t>(capacity / page_bytes, UINT32_MAX)),
                          .page_bytes = page_bytes,
                          .tags = kZonedTags,
                          .open_block_limit = limits.active_zones,
                          .volatile_cache = limits.volatile_cache};
  TRY(geometry.validate());
  return geometry;
}

Result<BlockingFlash::Traits> zoned_traits(const std::vector<Zone>& zones,
                                           const ZonedDisk::Limits& limits) {
  BlockingFlash::Traits traits;
  TRY_ASSIGN(traits.geometry, zoned_geometry(zones, limits));
  for (const Zone& zone : zones) traits.bad_blocks.push_back(is_worn_out(zone));
  traits.pages_per_call = std::max(1U, limits.request_bytes / traits.geometry.page_bytes);

  // A drive at its limit of open zones closes an idle one by itself, so one must be idle.
  traits.threads =
      limits.open_zones == 0 ? kZonedThreads : std::min(kZonedThreads, limits.open_zones);
  return traits;
}

}  // namespace

Result<std::unique_ptr<FlashDevice>> open_zoned(EventLoop& loop, const std::string& name,
                                                std::shared_ptr<ZonedDisk> disk,
                                                DriverOptions options) {
  const auto refuse = [&name](const Error& error) {
    return fail(error.code, "{} cannot be used: {}", name, error.describe());
  };
  const Result<std::vector<Zone>> zones = list_usable_zones(*disk);
  if (!zones) return refuse(zones.error());
  Result<BlockingFlash::Traits> traits = zoned_traits(*zones, disk->limits());
  if (!traits) return refuse(traits.error());
  auto flash = std::make_shared<ZonedFlash>(std::move(disk), *zones, traits->geometry);
  return drive_from_threads(loop, name, std::move(flash), std::move(*traits), options);
}

}  // namespace barefs::drivers
