// A zoned drive in memory that enforces the rules of ZNS, and has the faults that QEMU's cannot be
// given.
#pragma once

#include <condition_variable>
#include <mutex>
#include <set>
#include <vector>

#include "rawflash/drivers/zoned_disk.h"

namespace barefs::drivers {

struct DiskShape {
  uint32_t zones = 64;
  uint32_t conventional_zones = 0;  // The first ones.
  uint64_t zone_bytes = 128 << 10;
  uint64_t capacity_bytes = 96 << 10;
  uint32_t active_zones = 6;  // 0 for any number, here and below.
  uint32_t open_zones = 0;    // Only the zones that are held open count against it.
  bool rotational = false;
  int worn_zone_errno = EIO;  // For a command that a read-only or offline zone refuses.
  int damage_errno = ENODATA;
};

class DiskModel final : public ZonedDisk {
 public:
  struct Counts {
    uint32_t writes = 0;
    uint32_t resets = 0;
    uint32_t finishes = 0;
    uint32_t flushes = 0;
    uint32_t active_zones = 0;
    uint32_t asleep = 0;  // Commands that wait for the drive to be woken.
  };

  explicit DiskModel(const DiskShape& shape = {});

  [[nodiscard]] Limits limits() const override;
  Result<std::vector<Zone>> report(uint64_t start, uint32_t count) override;
  Result<> read(uint64_t offset, ByteSpan into) override;
  Result<> write(uint64_t offset, ByteView from) override;
  Result<> reset(const Zone& zone) override;
  Result<> finish(const Zone& zone) override;
  Result<> flush() override;

  [[nodiscard]] Counts counts();
  void set_condition(uint32_t zone, Zone::Condition condition);

  // Opens a zone explicitly, as another program might have.
  void hold_open(uint32_t zone);

  // Every change fails with EIO, as Linux reports an NVMe namespace that is write-protected.
  void set_write_protected(bool is_protected);

  // A transfer that covers this byte fails. A write moves the write pointer all the same.
  void damage(uint32_t zone, uint64_t offset);

  // Every command fails with this errno, or 0.
  void fail_all(int code);

  // Commands block until the drive is woken.
  void set_asleep(bool asleep);

 private:
  Result<std::unique_lock<std::mutex>> begin_command();
  [[nodiscard]] Result<> check_takes_changes(const Zone& zone) const;
  [[nodiscard]] bool is_damaged(uint64_t offset, size_t bytes) const;
  [[nodiscard]] uint32_t active_zones() const;

  DiskShape shape_;
  std::mutex mutex_;
  std::condition_variable woken_;
  std::vector<Zone> zones_;
  std::vector<Bytes> data_;  // By zone, as far as each is written.
  std::set<uint64_t> damaged_;
  Counts counts_;
  int failure_ = 0;
  bool asleep_ = false;
  bool write_protected_ = false;
};

}  // namespace barefs::drivers
