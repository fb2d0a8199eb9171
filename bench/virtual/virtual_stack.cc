#include "bench/virtual/virtual_stack.h"

#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>
#include <sys/stat.h>

#include <numeric>

#include "base/try.h"
#include "bench/analytic.h"
#include "bench/virtual/simulated_volume.h"
#include "daemon/mount_options.h"
#include "ftl/disk.h"
#include "ftl/formatter.h"

namespace barefs::bench {
namespace {

// What both stacks say of the flash. No time of the host's passes, so its figures are left out.
Usage usage_of_flash(emu::Emulator& emulator, const FlashTraffic& traffic) {
  const emu::Utilisation use = emulator.utilisation();
  const Geometry& geometry = emulator.device().geometry();
  return {.pages_read = traffic.pages_read,
          .pages_programmed = traffic.pages_programmed,
          .blocks_erased = traffic.blocks_erased,
          .pages_programmed_by_cause = traffic.pages_programmed_by_cause,
          .bus_busy_seconds = seconds_of(use.elapsed) *
                              std::reduce(use.buses.begin(), use.buses.end()) /
                              static_cast<double>(use.buses.size()),
          .daemon_cpu_seconds = NAN,
          .machine_cpu_seconds = NAN,
          .page_bytes = geometry.page_bytes,
          .block_bytes = geometry.block_bytes()};
}

// No mkfs.barefs runs here, so a flag can be taken only if it is translated.
Result<mkfs::FormatOptions> format_options_from(const std::vector<std::string>& flags) {
  mkfs::FormatOptions options;
  for (const std::string& flag : flags) {
    const std::pair<std::string, std::string> parts = absl::StrSplit(flag, absl::MaxSplits('=', 1));
    if (parts.first != "--spare" && parts.first != "--parity") {
      return fail(EINVAL, "the option {} of mkfs needs real mounts; leave it or --virtual out",
                  flag);
    }
    fs::Provision& provision = options.provision;
    if (!absl::SimpleAtoi(parts.second, parts.first == "--spare" ? &provision.spare_percent
                                                                 : &provision.parity)) {
      return fail(EINVAL, "{} needs a whole number, as in {}=15", flag, parts.first);
    }
  }
  return options;
}

class VirtualBarefs final : public VirtualStack {
 public:
  explicit VirtualBarefs(const emu::Profile& profile) : volume_(profile) {}

  Result<> start(const Stack& stack) {
    TRY_ASSIGN(const daemon::MountOptions options,
               daemon::parse_mount_options({stack.mount_options}));
    options_ = options.volume;
    TRY_ASSIGN(const mkfs::FormatOptions format, format_options_from(stack.format_flags));
    TRY(volume_.format(format));
    TRY(volume_.mount(false, options_));
    TRY_ASSIGN(file_, volume_.create(fs::kRootInode, "device", S_IFREG | 0644));
    return {};
  }

  Result<> remount_with_timing() override {
    TRY(volume_.unmount());
    TRY(volume_.mount(true, options_));
    TRY_ASSIGN(file_, volume_.find(fs::kRootInode, "device"));
    return {};
  }

  EventLoop& loop() override { return volume_.loop(); }
  FlashQueue& flash() override { return volume_.volume().core().flash; }

  Usage usage() override {
    const fs::VolumeStats stats = volume_.stats();
    Usage used = usage_of_flash(volume_.emulator(), stats.flash);
    used.host_bytes_written = stats.host.bytes_written;
    used.bytes_moved = stats.cleaner.bytes_moved;
    used.free_blocks_gained = stats.free_blocks;
    used.usable_bytes = stats.space.usable_bytes;
    used.wear_mean = stats.wear.mean;
    used.wear_max = stats.wear.max;
    return used;
  }

  Task<Result<>> read(uint64_t offset, uint64_t bytes) override {
    CO_TRY(co_await volume_.volume().data().read(file_, offset, bytes));
    co_return Result<>();
  }

  Task<Result<>> write(uint64_t offset, uint64_t bytes) override {
    for (uint64_t done = 0; done < bytes;) {
      const ByteView rest = volume_.filler().first(bytes - done);
      CO_TRY_ASSIGN(const size_t written,
                    co_await volume_.volume().data().write(file_, offset + done, rest));
      done += written;
    }
    co_return Result<>();
  }

  Task<Result<>> flush() override { return volume_.volume().data().sync(file_); }

 private:
  SimulatedVolume volume_;
  fs::MountOptions options_;
  fs::InodeId file_{};
};

class VirtualFtl final : public VirtualStack {
 public:
  explicit VirtualFtl(const emu::Profile& profile)
      : filler_(repeating_noise()), store_(store_for_filler(profile, filler_)) {}

  Result<> start(bool slc_buffer, uint64_t disk_bytes) {
    Powered& on = powered_.emplace(store_, false);
    TRY_ASSIGN(const ftl::Contents contents, on.loop.run(ftl::probe(on.flash)));
    TRY_ASSIGN(const uint64_t most,
               ftl::most_units(on.flash.geometry(), contents.bad_blocks, slc_buffer));
    const auto units = static_cast<uint32_t>(std::min(most, disk_bytes / ftl::kUnitBytes));
    TRY(on.loop.run(ftl::format(on.flash, {units, slc_buffer}, store_.profile().seed)));
    TRY_ASSIGN(on.disk, on.loop.run(ftl::Disk::mount(on.flash)));
    return {};
  }

  Result<> remount_with_timing() override {
    TRY(loop().run(powered_->disk->unmount()));
    Powered& on = powered_.emplace(store_, true);
    TRY_ASSIGN(on.disk, on.loop.run(ftl::Disk::mount(on.flash)));
    return {};
  }

  EventLoop& loop() override { return powered_->loop; }
  FlashQueue& flash() override { return powered_->flash; }

  Usage usage() override {
    const ftl::DiskStats stats = powered_->disk->stats();
    Usage used = usage_of_flash(powered_->emulator, powered_->flash.traffic());
    used.host_bytes_written = stats.bytes_written;
    used.bytes_moved = stats.bytes_moved;
    used.usable_bytes = powered_->disk->size_bytes();
    used.wear_mean = stats.mean_erases;
    used.wear_max = stats.most_erases;
    used.live_share = live_share_of(stats.mapped_bytes, stats.closed_blocks, used.block_bytes);
    return used;
  }

  // Nobody looks at what is read, so all reads share one buffer.
  Task<Result<>> read(uint64_t offset, uint64_t bytes) override {
    return powered_->disk->read(offset, ByteSpan(sink_).first(bytes));
  }

  Task<Result<>> write(uint64_t offset, uint64_t bytes) override {
    return powered_->disk->write(offset, ByteView(filler_).first(bytes));
  }

  Task<Result<>> flush() override { return powered_->disk->flush(); }

 private:
  struct Powered {
    Powered(emu::Store& store, bool timed)
        : emulator(loop, store, {.timed = timed}),
          flash(loop, emulator.device(), !store.geometry().reports_failures) {}

    EventLoop loop{Clock::virtual_time};
    emu::Emulator emulator;
    FlashQueue flash;
    std::unique_ptr<ftl::Disk> disk;
  };

  Bytes filler_;
  Bytes sink_ = Bytes(kLargestRequestBytes);
  emu::MemoryStore store_;
  std::optional<Powered> powered_;
};

}  // namespace

Result<std::unique_ptr<VirtualStack>> VirtualStack::of_barefs(const Stack& stack,
                                                              const emu::Profile& profile) {
  auto barefs = std::make_unique<VirtualBarefs>(profile);
  TRY(barefs->start(stack));
  return std::unique_ptr<VirtualStack>(std::move(barefs));
}

Result<std::unique_ptr<VirtualStack>> VirtualStack::of_ftl(const Stack& stack,
                                                           const emu::Profile& profile,
                                                           uint64_t disk_bytes) {
  auto disk = std::make_unique<VirtualFtl>(profile);
  TRY(disk->start(std::ranges::count(stack.format_flags, "--slc-buffer") > 0, disk_bytes));
  return std::unique_ptr<VirtualStack>(std::move(disk));
}

}  // namespace barefs::bench
