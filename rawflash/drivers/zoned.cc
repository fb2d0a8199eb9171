#include "rawflash/drivers/zoned.h"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <set>

#include "base/try.h"
#include "rawflash/drivers/blocking_flash.h"

namespace barefs::drivers {
namespace {

constexpr uint32_t kZonedMinPageBytes = 4096;  // Stored volumes depend on it.

// A drive has no tags of its own, so this only bounds the pages in flight. They come to 1 MiB at
// the smallest size of a page.
constexpr uint32_t kZonedTags = 256;

// A thread makes one call at a time. Even a drive that is not striped gets several, so that reads
// need not wait for a write or a reset.
constexpr uint32_t kFewestZonedThreads = 8;

// A zone that spans all of a drive's dies holds about 1 GiB or more, and one on a single die about
// 100 MB. Only the second kind gains by striping.
constexpr uint64_t kLargestSmallZoneBytes = 256 * kMiB;

// The tags then leave each zone a write of about 16 KiB, which is a page of today's NAND.
constexpr uint32_t kSmallZoneStripe = kZonedTags / 4;

// The kernel describes a zone in 64 bytes, so this bounds a report's buffer to 64 KiB.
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
      : disk_(std::move(disk)),
        geometry_(geometry),
        limits_open_zones_(disk_->limits().open_zones != 0) {
    for (const Zone& zone : zones) {
      const bool end_is_lost = zone.condition == Zone::Condition::full || is_worn_out(zone);
      const BlockId id{static_cast<uint32_t>(blocks_.size())};
      blocks_.push_back({zone, end_is_lost ? geometry.block_bytes() : zone.written});
      if (zone.condition != Zone::Condition::active) continue;
      ++active_zones_;
      if (geometry.open_block_limit != 0 || is_in_the_way(zone)) unfilled_.insert(id);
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
    TRY(check_takes_changes());
    Block& block = blocks_[number_of(id)];
    if (block.has_failed) return FlashStatus::program_failed;
    const uint64_t offset = uint64_t{page} * geometry_.page_bytes;
    if (offset != block.readable_bytes || !takes_programs(id)) {
      return fail(EINVAL, "page {} of block {} is not at the write pointer", page, number_of(id));
    }

    swap_blank_pages(from, geometry_.page_bytes);
    set_condition(id, Zone::Condition::active);
    if (const Result<> result = disk_->write(block.zone.start + offset, from); !result) {
      return fail_zone(id, result.error(), FlashStatus::program_failed);
    }
    block.readable_bytes += from.size();
    if (block.readable_bytes < geometry_.block_bytes()) return FlashStatus::ok;

    // A zone that holds more than a block would stay active for ever.
    if (block.readable_bytes < block.zone.capacity) return finish(id);
    set_condition(id, Zone::Condition::full);
    return FlashStatus::ok;
  }

  Result<FlashStatus> erase(BlockId id) override {
    TRY(check_takes_changes());
    Block& block = blocks_[number_of(id)];
    if (block.zone.condition == Zone::Condition::empty) return FlashStatus::ok;
    if (const Result<> result = disk_->reset(block.zone); !result) {
      return fail_zone(id, result.error(), FlashStatus::erase_failed);
    }
    set_condition(id, Zone::Condition::empty);
    block.readable_bytes = 0;
    block.has_failed = false;
    return FlashStatus::ok;
  }

  // To finish a zone, a drive may fill the rest of it with dummy data. So that waits until another
  // zone needs its place among the active ones. By then it may have been reset instead.
  Result<FlashStatus> close(BlockId id) override {
    const std::lock_guard lock(mutex_);
    const bool is_active = blocks_[number_of(id)].zone.condition == Zone::Condition::active;
    if (is_active && geometry_.open_block_limit != 0) unfilled_.insert(id);
    return FlashStatus::ok;
  }

  Result<bool> make_room() override {
    TRY(check_takes_changes());
    const std::optional<BlockId> id = next_to_finish();
    if (!id) return false;
    TRY(finish(*id));
    return true;
  }

  [[nodiscard]] std::vector<BlockId> unfilled_blocks() const override {
    const std::lock_guard lock(mutex_);
    return {unfilled_.begin(), unfilled_.end()};
  }

  Result<> flush() override { return disk_->flush(); }

 private:
  struct Block {
    Zone zone;
    uint64_t readable_bytes = 0;
    bool has_failed = false;  // Takes no program until it is erased.
  };

  // The drive closes idle zones to stay within its limit of open ones, but not such a zone.
  [[nodiscard]] bool is_in_the_way(const Zone& zone) const {
    return zone.held_open && limits_open_zones_;
  }

  [[nodiscard]] bool takes_programs(BlockId id) const {
    const std::lock_guard lock(mutex_);
    return blocks_[number_of(id)].zone.condition != Zone::Condition::full &&
           !unfilled_.contains(id);
  }

  void set_condition(BlockId id, Zone::Condition condition) {
    const std::lock_guard lock(mutex_);
    Zone& zone = blocks_[number_of(id)].zone;
    if (zone.condition == Zone::Condition::active) --active_zones_;
    zone.condition = condition;
    if (condition == Zone::Condition::active) {
      ++active_zones_;
    } else {
      zone.held_open = false;
      unfilled_.erase(id);
    }
  }

  // Nothing if one more zone can be opened. The fullest zone takes the least dummy data.
  [[nodiscard]] std::optional<BlockId> next_to_finish() const {
    const std::lock_guard lock(mutex_);
    std::optional<BlockId> fullest;
    for (const BlockId id : unfilled_) {
      const Block& block = blocks_[number_of(id)];
      if (is_in_the_way(block.zone)) return id;
      if (!fullest || block.readable_bytes > blocks_[number_of(*fullest)].readable_bytes)
        fullest = id;
    }
    return active_zones_ < geometry_.open_block_limit ? std::nullopt : fullest;
  }

  Result<> check_takes_changes() const {
    if (!refuses_changes_) return {};
    return fail(EROFS,
                "the drive refuses all changes, so it is used read-only; lift its write "
                "protection, and mount again");
  }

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
  //
  // Write protection gives the same errors as bad media, but it also stops a command that touches
  // no flash, such as the reset of an empty zone or the finish of a full one.
  Result<FlashStatus> fail_zone(BlockId id, const Error& error, FlashStatus failure) {
    Block& block = blocks_[number_of(id)];
    TRY_ASSIGN(const Zone now, diagnose(block.zone, error));
    if (!is_worn_out(now)) {
      const Result<> answer =
          now.condition == Zone::Condition::empty ? disk_->reset(now) : disk_->finish(now);
      if (!answer) {
        TRY_ASSIGN(const Zone afterwards, diagnose(now, answer.error()));
        if (!is_worn_out(afterwards)) refuses_changes_ = true;
        TRY(check_takes_changes());
      }
    }
    block.has_failed = true;
    set_condition(id, Zone::Condition::full);
    return is_worn_out(now) ? FlashStatus::bad_block : failure;
  }

  Result<FlashStatus> finish(BlockId id) {
    if (const Result<> result = disk_->finish(blocks_[number_of(id)].zone); !result) {
      return fail_zone(id, result.error(), FlashStatus::program_failed);
    }
    set_condition(id, Zone::Condition::full);
    return FlashStatus::ok;
  }

  std::shared_ptr<ZonedDisk> disk_;
  Geometry geometry_;
  bool limits_open_zones_;
  std::vector<Block> blocks_;
  std::atomic<bool> refuses_changes_ = false;

  // Guards what follows, and changes to a zone's condition. No command is sent while it is held.
  mutable std::mutex mutex_;
  uint32_t active_zones_ = 0;
  std::set<BlockId> unfilled_;  // Active, and written to by nobody.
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

// A drive does not tell how its zones lie on its dies, so their size has to. A disk would seek.
uint32_t zoned_stripe(const Geometry& geometry, const ZonedDisk::Limits& limits, uint32_t asked) {
  const bool has_small_zones =
      geometry.block_bytes() <= kLargestSmallZoneBytes && !limits.rotational;
  uint32_t stripe = asked;
  if (asked == 0) stripe = has_small_zones ? kSmallZoneStripe : 1;
  for (const uint32_t limit : {limits.open_zones, limits.active_zones}) {
    if (limit != 0) stripe = std::min(stripe, limit);
  }
  return stripe;
}

Result<BlockingFlash::Traits> zoned_traits(const std::vector<Zone>& zones,
                                           const ZonedDisk::Limits& limits, ZonedOptions zoned) {
  BlockingFlash::Traits traits{.start_threads = std::move(zoned.start_threads)};
  TRY_ASSIGN(traits.geometry, zoned_geometry(zones, limits));
  for (const Zone& zone : zones) traits.bad_blocks.push_back(is_worn_out(zone));
  traits.pages_per_call = std::max(1U, limits.request_bytes / traits.geometry.page_bytes);
  traits.parallel_blocks = zoned_stripe(traits.geometry, limits, zoned.stripe);
  traits.needs_room = limits.active_zones != 0 || std::ranges::any_of(zones, &Zone::held_open);

  // Each zone of a stripe gets a thread, and there are as many again for reads and other writes.
  traits.threads = std::max(kFewestZonedThreads, 2 * traits.parallel_blocks);
  // A drive at its limit of open zones closes an idle one by itself, so one must be idle.
  if (limits.open_zones != 0) traits.threads = std::min(traits.threads, limits.open_zones);
  return traits;
}

}  // namespace

Result<std::unique_ptr<FlashDevice>> open_named_zoned(EventLoop& loop, const DeviceName& name,
                                                      bool read_only) {
  ZonedOptions zoned;
  TRY_ASSIGN(const DriverOptions options,
             name.configure(read_only, {{"stripe", &zoned.stripe, 1, 128}}));
  TRY_ASSIGN(std::unique_ptr<ZonedDisk> disk, open_zoned_disk(name.device, read_only));
  return open_zoned(loop, name.device, std::move(disk), options, std::move(zoned));
}

Result<std::unique_ptr<FlashDevice>> open_zoned(EventLoop& loop, const std::string& name,
                                                std::shared_ptr<ZonedDisk> disk,
                                                DriverOptions options, ZonedOptions zoned) {
  const std::string refusal = name + " cannot be used";
  TRY_ASSIGN(const std::vector<Zone> zones, with_context(refusal, list_usable_zones(*disk)));
  TRY_ASSIGN(BlockingFlash::Traits traits,
             with_context(refusal, zoned_traits(zones, disk->limits(), std::move(zoned))));
  auto flash = std::make_shared<ZonedFlash>(std::move(disk), zones, traits.geometry);
  return drive_from_threads(loop, name, std::move(flash), std::move(traits), options);
}

}  // namespace barefs::drivers
