#include "daemon/ftl/stack.h"

#include "base/try.h"
#include "daemon/departure.h"

namespace barefs::daemon {
namespace {

Failure about_ftl_device(const std::string& name, const Error& error) {
  if (error.code == ENODATA) {
    return fail(ENODATA, "{} holds no FTL; 'barefs stat' says what it does hold", name);
  }
  return device::fail_on(name, error);
}

}  // namespace

Result<std::unique_ptr<FtlStack>> FtlStack::open(EventLoop& loop, const std::string& name,
                                                 device::DeviceOptions options, bool verify) {
  TRY_ASSIGN(std::unique_ptr<device::Device> device, open_device(loop, name, options));
  return std::make_unique<FtlStack>(loop, name, std::move(device), verify);
}

FtlStack::FtlStack(EventLoop& loop, std::string device_name, std::unique_ptr<device::Device> opened,
                   bool verify)
    : name(std::move(device_name)),
      device(std::move(opened)),
      flash(loop, device->flash(), verify || !device->flash().geometry().reports_failures) {}

Result<> FtlStack::mount_disk(const ftl::MountSettings& settings) {
  Result<std::unique_ptr<ftl::Disk>> mounted = flash.loop().run(ftl::Disk::mount(flash, settings));
  if (!mounted) return about_ftl_device(name, mounted.error());
  disk = std::move(*mounted);
  return {};
}

Result<> FtlStack::lend_and_unmount(const fuse::DiskFile::User& user) {
  fuse::DiskFile file(flash.loop(), *disk);
  return take_back(file, flash.loop().run(file.lend(user)));
}

Result<> FtlStack::take_back(fuse::DiskFile& file, const Result<>& used) {
  file.serve_until_released();
  const Result<> unmounted = flash.loop().run(disk->unmount());
  return used ? unmounted : used;
}

StatReport FtlStack::report(const ftl::DiskStats& stats) const {
  const uint64_t exported_bytes = uint64_t{stats.settings.units} * ftl::kUnitBytes;
  return {.stack = "ftl",
          .label = stats.settings.content,
          .read_only_reason = stats.read_only ? stats.read_only->describe() : "",
          .geometry = flash.geometry(),
          .usable_bytes = exported_bytes,
          .used_bytes = stats.mapped_bytes,
          .bad_blocks = stats.bad_blocks,
          .wear = {stats.least_erases, stats.mean_erases, stats.most_erases},
          .host_bytes_read = stats.bytes_read,
          .host_bytes_written = stats.bytes_written,
          .details = {{"ftl", "slc_buffer", stats.settings.slc_buffer ? 1U : 0U},
                      {"ftl", "exported_bytes", exported_bytes},
                      {"ftl", "mapped_bytes", stats.mapped_bytes},
                      {"ftl", "bytes_discarded", stats.bytes_discarded},
                      {"ftl", "bytes_moved", stats.bytes_moved},
                      {"ftl", "flushes", stats.flushes},
                      {"ftl", "closed_blocks", stats.closed_blocks},
                      {"ftl", "held_back_blocks", stats.held_back_blocks}}};
}

Result<StatReport> stat_of_ftl_device(const std::string& name) {
  EventLoop loop(Clock::real_time);
  TRY_ASSIGN(const auto stack, FtlStack::open(loop, name, {.read_only = true, .timed = false}));
  const Result<ftl::DiskStats> stats = loop.run(ftl::Disk::inspect(stack->flash));
  if (!stats) return about_ftl_device(name, stats.error());
  return stack->report(*stats);
}

}  // namespace barefs::daemon
