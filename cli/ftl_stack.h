// The baseline's layers below the kernel, opened by a device's name.
#pragma once

#include <memory>
#include <string>

#include "cli/daemon/stat_report.h"
#include "cli/device.h"
#include "ftl/disk.h"
#include "ftl/export/disk_file.h"

namespace barefs::cli {

struct FtlStack {
  // Writes are verified if `verify` says so, or the device hides its failures.
  static Result<std::unique_ptr<FtlStack>> open(EventLoop& loop, const std::string& name,
                                                DeviceOptions options, bool verify = false);

  FtlStack(EventLoop& loop, std::string device_name, std::unique_ptr<Device> opened, bool verify);

  Result<> mount_disk(const ftl::MountSettings& settings = {});

  // Gives `user` the mounted disk as a loop device, and unmounts the disk once that is free.
  Result<> lend_and_unmount(const ftl::DiskFile::User& user);

  [[nodiscard]] StatReport report(const ftl::DiskStats& stats) const;

  std::string name;
  std::unique_ptr<Device> device;
  FlashQueue flash;
  std::unique_ptr<ftl::Disk> disk;
};

// For a device that is not mounted. ENODATA if it holds no FTL.
Result<StatReport> stat_of_ftl_device(const std::string& name);

}  // namespace barefs::cli
