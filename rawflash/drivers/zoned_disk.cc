#include "rawflash/drivers/zoned_disk.h"

#include <fcntl.h>
#include <linux/blkzoned.h>
#include <linux/major.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>

#include "base/try.h"
#include "rawflash/drivers/device_node.h"

namespace barefs::drivers {
namespace {

// Whatever the drive's own block size.
constexpr uint64_t kSectorBytes = 512;

// The kernel's BIO_MAX_VECS: direct I/O over more pages of memory may become several requests.
constexpr uint64_t kMostSegmentsInBio = 256;

Zone::Condition condition_of(const blk_zone& zone) {
  switch (zone.cond) {
    case BLK_ZONE_COND_NOT_WP: return Zone::Condition::conventional;
    case BLK_ZONE_COND_EMPTY: return Zone::Condition::empty;
    case BLK_ZONE_COND_FULL: return Zone::Condition::full;
    case BLK_ZONE_COND_READONLY: return Zone::Condition::read_only;
    case BLK_ZONE_COND_OFFLINE: return Zone::Condition::offline;
    default: return Zone::Condition::active;
  }
}

Zone zone_from(const blk_zone& reported, bool has_capacity) {
  Zone zone{.start = reported.start * kSectorBytes,
            .size = reported.len * kSectorBytes,
            .capacity = (has_capacity ? reported.capacity : reported.len) * kSectorBytes,
            .condition = reported.type == BLK_ZONE_TYPE_CONVENTIONAL ? Zone::Condition::conventional
                                                                     : condition_of(reported),
            .held_open = reported.cond == BLK_ZONE_COND_EXP_OPEN};
  if (zone.condition == Zone::Condition::active) {
    zone.written = (reported.wp - reported.start) * kSectorBytes;
  }
  return zone;
}

class KernelZonedDisk final : public ZonedDisk {
 public:
  KernelZonedDisk(FileDescriptor node, Limits limits) : node_(std::move(node)), limits_(limits) {}

  [[nodiscard]] Limits limits() const override { return limits_; }

  Result<std::vector<Zone>> report(uint64_t start, uint32_t count) override {
    Bytes message(sizeof(blk_zone_report) + count * sizeof(blk_zone));
    auto* header = reinterpret_cast<blk_zone_report*>(message.data());
    header->sector = start / kSectorBytes;
    header->nr_zones = count;
    if (::ioctl(node_.get(), BLKREPORTZONE, header) != 0) return fail_errno("zone report");

    std::vector<Zone> zones;
    for (const blk_zone& reported : std::span(&header->zones[0], header->nr_zones)) {
      zones.push_back(zone_from(reported, (header->flags & BLK_ZONE_REP_CAPACITY) != 0));
    }
    return zones;
  }

  Result<> read(uint64_t offset, ByteSpan into) override { return node_.read_at(offset, into); }
  Result<> write(uint64_t offset, ByteView from) override { return node_.write_at(offset, from); }
  Result<> reset(const Zone& zone) override { return manage(BLKRESETZONE, zone, "zone reset"); }
  Result<> finish(const Zone& zone) override { return manage(BLKFINISHZONE, zone, "zone finish"); }

  Result<> flush() override {
    if (::fdatasync(node_.get()) != 0) return fail_errno("flush");
    return {};
  }

 private:
  Result<> manage(unsigned long request, const Zone& zone, std::string_view what) const {
    blk_zone_range range{.sector = zone.start / kSectorBytes,
                         .nr_sectors = zone.size / kSectorBytes};
    if (::ioctl(node_.get(), request, &range) != 0) return fail_errno(what);
    return {};
  }

  FileDescriptor node_;
  Limits limits_;
};

Result<ZonedDisk::Limits> read_queue_limits(const std::string& queue) {
  TRY_ASSIGN(const uint64_t physical_bytes, read_number_attribute(queue, "physical_block_size"));
  TRY_ASSIGN(const uint64_t request_kib, read_number_attribute(queue, "max_sectors_kb"));
  TRY_ASSIGN(const uint64_t segments, read_number_attribute(queue, "max_segments"));
  TRY_ASSIGN(const std::string cache, read_attribute(queue, "write_cache"));
  TRY_ASSIGN(const uint64_t rotational, read_number_attribute(queue, "rotational"));

  // Kernels too old for these attributes support no drive that needs them.
  const auto newer = [&queue](std::string_view name) {
    return static_cast<uint32_t>(read_number_attribute(queue, name).value_or(0));
  };
  const auto memory_page_bytes = static_cast<uint64_t>(::sysconf(_SC_PAGESIZE));
  const uint64_t scattered_bytes = std::min(segments, kMostSegmentsInBio) * memory_page_bytes;
  return ZonedDisk::Limits{.write_unit_bytes = std::max(static_cast<uint32_t>(physical_bytes),
                                                        newer("zone_write_granularity")),
                           .request_bytes = static_cast<uint32_t>(std::min<uint64_t>(
                               {request_kib * 1024, scattered_bytes, UINT32_MAX})),
                           .open_zones = newer("max_open_zones"),
                           .active_zones = newer("max_active_zones"),
                           .volatile_cache = cache != "write through",
                           .rotational = rotational != 0};
}

}  // namespace

Result<std::unique_ptr<ZonedDisk>> open_zoned_disk(const std::string& path, bool read_only) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) return fail_errno(path);
  if (major(status.st_rdev) == MTD_BLOCK_MAJOR) {
    return fail(ENOTSUP, "{} makes flash look like a disk; name the flash itself, /dev/mtd{}", path,
                minor(status.st_rdev));
  }
  const std::string folder =
      fmt::format("/sys/dev/block/{}:{}", major(status.st_rdev), minor(status.st_rdev));
  const std::string queue = folder + "/queue";
  if (!S_ISBLK(status.st_mode) || read_attribute(queue, "zoned").value_or("none") == "none") {
    return fail(ENOTSUP,
                "{} is an ordinary block device, which hides its flash; barefs needs raw NAND "
                "(/dev/mtdN), a zoned drive or an emulator image",
                path);
  }
  if (!read_only && read_number_attribute(folder, "ro").value_or(0) != 0) {
    return fail(EROFS, "{} is a read-only device", path);
  }
  TRY_ASSIGN(const ZonedDisk::Limits limits, read_queue_limits(queue));
  TRY_ASSIGN(FileDescriptor node,
             claim_node(path, (read_only ? O_RDONLY : O_RDWR) | O_DIRECT | O_EXCL, NodeLock::none));
  return std::make_unique<KernelZonedDisk>(std::move(node), limits);
}

}  // namespace barefs::drivers
