// The baseline's layers below the kernel, opened by a device's name.
#pragma once

#include <memory>
#include <string>

#include "daemon/stat_report.h"
#include "device/device.h"
#include "ftl/disk.h"
#include "fuse/disk/disk_file.h"

namespace barefs::daemon {

struct FtlStack {
  // Writes are verified if `verify` says so, or the device hides its failures.
  static Result<std::unique_ptr<FtlStack>> open(EventLoop& loop, const std::string& name,
                                                device::DeviceOptions options, bool verify = false);

  FtlStack(EventLoop& loop, std::string device_name, std::unique_ptr<device::Device> opened,
           bool verify);

  Result<> mount_disk(const ftl::MountSettings& settings = {});

  // Gives `user` the mounted disk as a loop device, and unmounts the disk once that is free.
  Result<> lend_and_unmount(const fuse::DiskFile::User& user);

  // The second half of that. `used` is how the loan went, and an error of its own comes first.
  Result<> take_back(fuse::DiskFile& file, const Result<>& used);

  [[nodiscard]] StatReport report(const ftl::DiskStats& stats) const;

  std::string name;
  std::unique_ptr<device::Device> device;
  FlashQueue flash;
  std::unique_ptr<ftl::Disk> disk;
};

// For a device that is not mounted. ENODATA if it holds no FTL.
Result<StatReport> stat_of_ftl_device(const std::string& name);

}  // namespace barefs::daemon
