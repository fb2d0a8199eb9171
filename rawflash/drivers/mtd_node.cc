#include "rawflash/drivers/mtd_node.h"

#include <fcntl.h>
#include <linux/major.h>
#include <mtd/mtd-user.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "base/try.h"
#include "rawflash/drivers/device_node.h"
#include "rawflash/drivers/mtd_info.h"

namespace barefs::drivers {
namespace {

class KernelMtdNode final : public MtdNode {
 public:
  KernelMtdNode(FileDescriptor node, std::vector<FileDescriptor> containers)
      : node_(std::move(node)), containers_(std::move(containers)) {}

  [[nodiscard]] bool counts_each_read() const override {
    mtd_read_req nothing{};
    return ::ioctl(node_.get(), MEMREAD, &nothing) == 0;
  }

  Result<Flips> read_and_count(uint64_t offset, ByteSpan into) override {
    mtd_read_req request{.start = offset,
                         .len = into.size(),
                         .usr_data = reinterpret_cast<uintptr_t>(into.data()),
                         .mode = MTD_OPS_PLACE_OOB};
    const Result<> result = control(MEMREAD, &request, "read");
    if (!result && result.error().code != EUCLEAN) return fail(result.error());
    return Flips{.in_worst_step = request.ecc_stats.max_bitflips, .reached_threshold = !result};
  }

  Result<> read(uint64_t offset, ByteSpan into) override { return node_.read_at(offset, into); }

  Result<EccCounters> ecc_counters() override {
    mtd_ecc_stats counters{};
    TRY(control(ECCGETSTATS, &counters, "reading the ECC counters"));
    return EccCounters{.corrected = counters.corrected, .failed = counters.failed};
  }

  Result<> write(uint64_t offset, ByteView from) override { return node_.write_at(offset, from); }

  Result<> erase(uint64_t offset, uint64_t bytes) override {
    erase_info_user64 range{.start = offset, .length = bytes};
    return control(MEMERASE64, &range, "erase");
  }

  Result<> touch_spare_area(uint64_t offset) override {
    const uint8_t erased = 0xFF;
    mtd_write_req request{.start = offset,
                          .ooblen = 1,
                          .usr_oob = reinterpret_cast<uintptr_t>(&erased),
                          .mode = MTD_OPS_RAW};
    return control(MEMWRITE, &request, "write");
  }

  Result<bool> is_bad(uint64_t offset) override {
    auto start = static_cast<__kernel_loff_t>(offset);
    const int answer = ::ioctl(node_.get(), MEMGETBADBLOCK, &start);
    if (answer < 0) return fail_errno("reading the bad-block table");
    return answer > 0;
  }

  Result<> mark_bad(uint64_t offset) override {
    auto start = static_cast<__kernel_loff_t>(offset);
    return control(MEMSETBADBLOCK, &start, "marking a block bad");
  }

 private:
  Result<> control(unsigned long request, void* argument, std::string_view what) const {
    if (::ioctl(node_.get(), request, argument) < 0) return fail_errno(what);
    return {};
  }

  FileDescriptor node_;
  std::vector<FileDescriptor> containers_;  // Held for their locks.
};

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

bool is_mtd_device(const std::string& path) {
  struct stat status {};
  return ::stat(path.c_str(), &status) == 0 && S_ISCHR(status.st_mode) &&
         major(status.st_rdev) == MTD_CHAR_MAJOR;
}

// Each device has two minor numbers. The odd one is read-only, and would evade the lock.
Result<unsigned> mtd_index_of(const std::string& path) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) return fail_errno(path);
  if (!is_mtd_device(path)) return fail(ENOTSUP, "{} is not an MTD device", path);
  const unsigned index = minor(status.st_rdev) / 2;
  if (minor(status.st_rdev) % 2 != 0) {
    return fail(EINVAL, "{} is the read-only twin of /dev/mtd{}; name that instead", path, index);
  }
  return index;
}

Result<std::unique_ptr<MtdNode>> open_mtd_node(const std::string& path, unsigned index,
                                               bool read_only) {
  TRY_ASSIGN(FileDescriptor node, claim_node(path, read_only ? O_RDONLY : O_RDWR));
  TRY_ASSIGN(std::vector<FileDescriptor> containers, claim_containers(path, index));
  return std::make_unique<KernelMtdNode>(std::move(node), std::move(containers));
}

}  // namespace barefs::drivers
