// The calls on a volume that is not open: Volume::format() and Volume::check().
#include <unistd.h>

#include "api/library_thread.h"
#include "api/session.h"
#include "api/volume.h"
#include "base/random.h"
#include "mkfs/check/check.h"
#include "mkfs/format.h"
#include "rawflash/drivers/contents.h"

namespace barefs {
namespace {

// Refuses to lose anything unasked. Yields whether the device holds something other than a volume.
Result<bool> check_may_overwrite(EventLoop& loop, FlashDevice& device, const std::string& name,
                                 bool overwrite) {
  TRY_ASSIGN(const std::optional<fs::Superblock> old, loop.run(mkfs::probe(loop, device)));
  Result<std::optional<std::string>> held = std::optional<std::string>("a barefs volume");
  if (!old) {
    FlashQueue flash(loop, device);
    held = loop.run(drivers::identify_contents(flash, name));
    loop.run(flash.drain());
  }
  TRY_ASSIGN(const std::optional<std::string> contents, held);
  if (contents && !overwrite) {
    return fail(EEXIST, "it already holds {}; set `overwrite` to replace that", *contents);
  }
  return contents && !old;
}

Result<> format_open_device(EventLoop& loop, FlashDevice& device, const std::string& name,
                            bool is_new, const FormatOptions& options) {
  mkfs::FormatOptions settings{.label = options.label,
                               .uuid = options.uuid,
                               .root_uid = options.uid.value_or(::geteuid()),
                               .root_gid = options.gid.value_or(::getegid()),
                               .seed = fresh_seed(),
                               .provision = {options.parity, options.spare_percent}};
  if (settings.root_uid == UINT32_MAX || settings.root_gid == UINT32_MAX) {
    return fail(EINVAL, "-1 is no user or group");
  }
  if (!is_new) {
    TRY_ASSIGN(settings.erase_all, check_may_overwrite(loop, device, name, options.overwrite));
  }
  TRY(loop.run(mkfs::format(loop, device, settings)));
  return drivers::wipe_foreign_signatures(name);
}

Result<> create_and_format(const std::string& name, const FormatOptions& options) {
  const emu::ProfileChoice flash{options.profile, options.size, options.settings, options.seed};
  TRY(device::create_and_format(name, flash, [&](bool is_new) -> Result<std::string> {
    EventLoop loop(Clock::real_time);
    TRY_ASSIGN(const auto device,
               device::Device::open(loop, name, {.timed = false}, api::await_nobody));
    TRY(with_context(name, format_open_device(loop, device->flash(), name, is_new, options)));
    return std::string();
  }));
  return {};
}

Result<mkfs::Repair> core_repair(RepairMode mode) {
  switch (mode) {
    case RepairMode::none: return mkfs::Repair::none;
    case RepairMode::lossless: return mkfs::Repair::harmless;
    case RepairMode::all: return mkfs::Repair::all;
  }
  return fail(EINVAL, "there is no such RepairMode");
}

CheckReport public_report(const mkfs::CheckReport& found) {
  CheckReport report{.clean = found.clean(),
                     .repaired = found.repaired,
                     .errors = found.errors,
                     .losses = found.losses};
  for (const mkfs::Finding& finding : found.findings) {
    const fs::ByteRange bytes = finding.bytes.value_or(fs::ByteRange{});
    report.findings.push_back({.problem = std::string(name_of(finding.problem)),
                               .description = finding.describe(),
                               .is_error = finding.gravity != mkfs::Gravity::note,
                               .is_loss = finding.gravity == mkfs::Gravity::loss,
                               .path = finding.path,
                               .offset = bytes.first,
                               .length = bytes.end - bytes.first});
  }
  return report;
}

Result<CheckReport> check_named_device(const std::string& name, const CheckOptions& options) {
  TRY_ASSIGN(const mkfs::Repair repair, core_repair(options.repair));
  const bool writes = repair != mkfs::Repair::none;
  EventLoop loop(device::names_image(name) ? Clock::virtual_time : Clock::real_time);
  const device::DeviceOptions access{.read_only = !writes, .timed = false, .hostsync = writes};
  TRY_ASSIGN(const auto device, device::Device::open(loop, name, access, api::await_nobody));
  const mkfs::CheckOptions settings{.read_data = options.read_data || repair == mkfs::Repair::all,
                                    .repair = repair};
  TRY_ASSIGN(const mkfs::CheckReport report,
             with_context(name, loop.run(mkfs::check(loop, device->flash(), settings))));
  return public_report(report);
}

}  // namespace

Result<> Volume::format(const std::string& device, const FormatOptions& options) {
  TRY(api::check_device_name(device));
  return api::run_on_library_thread<void>([&] { return create_and_format(device, options); });
}

Result<CheckReport> Volume::check(const std::string& device, const CheckOptions& options) {
  TRY(api::check_device_name(device));
  return api::run_on_library_thread<CheckReport>(
      [&] { return check_named_device(device, options); });
}

}  // namespace barefs
