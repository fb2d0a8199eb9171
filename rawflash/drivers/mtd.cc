#include "rawflash/drivers/mtd.h"

#include <fcntl.h>
#include <linux/major.h>
#include <mtd/mtd-user.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "base/try.h"
#include "rawflash/drivers/blocking_flash.h"
#include "rawflash/drivers/device_node.h"
#include "rawflash/drivers/mtd_info.h"

namespace barefs::drivers {
namespace {

// Noise differs from one read to the next, so a page gets more than one chance.
constexpr int kMtdReadAttempts = 3;

// The NAND layer says EIO when the chip's status reports a failure. Any other error, a time-out
// of the controller for one, is no reason to retire a block.
Result<FlashStatus> blame_block_for_eio(const Result<>& result, FlashStatus failure) {
  if (result) return FlashStatus::ok;
  if (result.error().code == EIO) return failure;
  return fail(result.error());
}

class MtdFlash final : public BlockingFlash {
 public:
  MtdFlash(FileDescriptor node, std::vector<FileDescriptor> containers, MtdInfo info)
      : node_(std::move(node)), containers_(std::move(containers)), info_(std::move(info)) {
    mtd_read_req nothing{};
    has_memread_ = ::ioctl(node_.get(), MEMREAD, &nothing) == 0;
  }

  Result<ReadOutcome> read(BlockId block, uint32_t page, ByteSpan into) override {
    const uint64_t offset = offset_of(block, page);
    for (int attempt = 0; attempt < kMtdReadAttempts; ++attempt) {
      const Result<uint32_t> bits =
          has_memread_ ? read_with_counts(offset, into) : read_between_counters(offset, into);
      if (bits && attempt > 0) {
        return ReadOutcome{FlashStatus::corrected, static_cast<uint32_t>(info_.ecc_strength)};
      }
      if (bits) return ReadOutcome{*bits > 0 ? FlashStatus::corrected : FlashStatus::ok, *bits};
      if (bits.error().code != EBADMSG && bits.error().code != EIO) return fail(bits.error());
    }
    return ReadOutcome{FlashStatus::uncorrectable};
  }

  Result<FlashStatus> program(BlockId block, uint32_t page, ByteSpan from) override {
    return blame_block_for_eio(node_.write_at(offset_of(block, page), from),
                               FlashStatus::program_failed);
  }

  Result<FlashStatus> erase(BlockId block) override {
    erase_info_user64 range{.start = offset_of(block, 0), .length = info_.block_bytes};
    return blame_block_for_eio(control(MEMERASE64, &range, "erase"), FlashStatus::erase_failed);
  }

  Result<> mark_bad(BlockId block) override {
    auto offset = static_cast<__kernel_loff_t>(offset_of(block, 0));
    return control(MEMSETBADBLOCK, &offset, "marking a block bad");
  }

  [[nodiscard]] Result<std::vector<bool>> read_bad_block_table(uint32_t blocks) const {
    std::vector<bool> table(blocks);
    for (uint32_t block = 0; block < blocks; ++block) {
      auto offset = static_cast<__kernel_loff_t>(offset_of(BlockId{block}, 0));
      const int answer = ::ioctl(node_.get(), MEMGETBADBLOCK, &offset);
      if (answer < 0) return fail_errno("reading the bad-block table");
      table[block] = answer > 0;
    }
    return table;
  }

 private:
  [[nodiscard]] uint64_t offset_of(BlockId block, uint32_t page) const {
    return number_of(block) * info_.block_bytes + page * info_.page_bytes;
  }

  Result<> control(unsigned long request, void* argument, std::string_view what) const {
    if (::ioctl(node_.get(), request, argument) < 0) return fail_errno(what);
    return {};
  }

  // Both ways to read yield the bits corrected in the worst ECC step, or fail with EBADMSG.
  [[nodiscard]] Result<uint32_t> read_with_counts(uint64_t offset, ByteSpan into) const {
    mtd_read_req request{.start = offset,
                         .len = into.size(),
                         .usr_data = reinterpret_cast<uintptr_t>(into.data()),
                         .mode = MTD_OPS_PLACE_OOB};
    const Result<> result = control(MEMREAD, &request, "read");
    if (!result && result.error().code != EUCLEAN) return fail(result.error());
    return request.ecc_stats.max_bitflips;
  }

  // read(2) passes garbage off as data, and only the device's counters tell. Other partitions of
  // the chip can move them too, which costs another attempt but hides no error.
  [[nodiscard]] Result<uint32_t> read_between_counters(uint64_t offset, ByteSpan into) const {
    mtd_ecc_stats before{};
    mtd_ecc_stats after{};
    TRY(control(ECCGETSTATS, &before, "reading the ECC counters"));
    TRY(node_.read_at(offset, into));
    TRY(control(ECCGETSTATS, &after, "reading the ECC counters"));
    if (after.failed != before.failed) return fail(EBADMSG);
    return estimate_worst_step(info_, after.corrected - before.corrected);
  }

  FileDescriptor node_;
  std::vector<FileDescriptor> containers_;  // Held for their locks.
  MtdInfo info_;
  bool has_memread_ = false;  // Since Linux 6.1.
};

// Each device has two minor numbers. The odd one is read-only, and would evade the lock.
Result<unsigned> mtd_index_of(const std::string& path) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) return fail_errno(path);
  if (!S_ISCHR(status.st_mode) || major(status.st_rdev) != MTD_CHAR_MAJOR) {
    return fail(ENOTSUP, "{} is not an MTD device", path);
  }
  const unsigned index = minor(status.st_rdev) / 2;
  if (minor(status.st_rdev) % 2 != 0) {
    return fail(EINVAL, "{} is the read-only twin of /dev/mtd{}; name that instead", path, index);
  }
  return index;
}

// Partitions share the lock of a device that contains them, and so keep out whoever wants it whole.
// A user who was given only the partition goes without.
Result<std::vector<FileDescriptor>> claim_containers(const std::string& path, unsigned index) {
  std::vector<FileDescriptor> containers;
  for (const unsigned container : mtds_containing(index)) {
    Result<FileDescriptor> node =
        claim_node(fmt::format("/dev/mtd{}", container), O_RDONLY, NodeLock::shared);
    if (node) {
      containers.push_back(std::move(*node));
    } else if (node.error().code == EBUSY) {
      return fail(EBUSY, "{} is part of another device: {}", path, node.error().describe());
    }
  }
  return containers;
}

}  // namespace

Result<std::unique_ptr<FlashDevice>> open_mtd(EventLoop& loop, const std::string& path,
                                              uint32_t pairing_distance, DriverOptions options) {
  TRY_ASSIGN(const unsigned index, mtd_index_of(path));
  TRY_ASSIGN(const MtdInfo info, read_mtd_info(index));
  BlockingFlash::Traits traits;
  TRY_ASSIGN(traits.geometry, mtd_geometry(path, info, pairing_distance));
  if (!options.read_only && (info.flags & MTD_WRITEABLE) == 0) {
    return fail(EROFS, "{} is a read-only partition", path);
  }
  TRY(check_mtd_is_unused(path, index));

  TRY_ASSIGN(FileDescriptor node, claim_node(path, options.read_only ? O_RDONLY : O_RDWR));
  TRY_ASSIGN(std::vector<FileDescriptor> containers, claim_containers(path, index));
  auto flash = std::make_shared<MtdFlash>(std::move(node), std::move(containers), info);
  TRY_ASSIGN(traits.bad_blocks, flash->read_bad_block_table(traits.geometry.block_count()));
  return drive_from_threads(loop, path, std::move(flash), std::move(traits), options);
}

}  // namespace barefs::drivers
