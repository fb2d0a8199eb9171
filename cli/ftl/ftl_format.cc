// `barefs ftl format`.
#include "base/log.h"
#include "base/random.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/departure.h"
#include "daemon/ftl/kernel_fs.h"
#include "daemon/ftl/stack.h"
#include "fs/policy/capacity.h"
#include "ftl/formatter.h"
#include "mkfs/format.h"
#include "rawflash/drivers/contents.h"

namespace barefs::cli {
namespace {

struct FtlFormatArguments {
  std::string device;
  emu::ProfileChoice flash;
  std::string file_system = "ext4";
  std::optional<std::string> exported_size;
  uint32_t spare_percent = fs::Provision::kDefaultSparePercent;
  bool slc_buffer = false;
  bool force = false;
};

Failure already_holds(const std::string& device, const std::string& contents) {
  return fail(EEXIST, "{} already holds {}; use -f to overwrite it", device, contents);
}

Result<> check_nothing_to_lose(daemon::FtlStack& stack, const ftl::Contents& contents) {
  std::optional<std::string> held;
  if (contents.ftl) {
    held = "an FTL";
  } else if (!device::names_image(stack.name)) {
    TRY_ASSIGN(held, stack.flash.loop().run(drivers::identify_contents(stack.flash, stack.name)));
  } else if (contents.has_other_data) {
    held = "data";
  }
  if (held) return already_holds(stack.name, *held);
  return {};
}

// The disk on which the kernel's file system has as much room as barefs would have.
Result<uint64_t> disk_bytes_like_barefs(const daemon::KernelFs& kind, const fs::Supply& supply,
                                        uint64_t most_bytes) {
  if (!fs::check_formattable(supply)) return most_bytes;
  const uint64_t usable = fs::usable_bytes(supply);
  TRY_ASSIGN(const uint64_t wanted, kind.disk_bytes_to_hold(usable));
  if (wanted <= most_bytes) return wanted;
  log(Severity::warning, "on this flash the baseline holds about {} less than barefs's {}",
      format_size(wanted - most_bytes), format_size(usable));
  return most_bytes;
}

Result<uint32_t> units_to_export(const FtlFormatArguments& arguments, const daemon::KernelFs& kind,
                                 const Geometry& geometry, uint32_t bad_blocks) {
  TRY_ASSIGN(const uint32_t most, ftl::most_units(geometry, bad_blocks, arguments.slc_buffer));
  const uint64_t most_bytes = uint64_t{most} * ftl::kUnitBytes;
  fs::Supply supply = fs::Supply::plain(geometry, bad_blocks);
  supply.provision.spare_percent = arguments.spare_percent;
  TRY_ASSIGN(const uint64_t bytes, arguments.exported_size
                                       ? parse_size(*arguments.exported_size)
                                       : disk_bytes_like_barefs(kind, supply, most_bytes));
  if (bytes > most_bytes) {
    return fail(EINVAL, "--export {} is more than the {} that the FTL can export on this flash",
                format_size(bytes), format_size(most_bytes));
  }
  // A size that the file system refuses must be found out while the old contents are still there.
  if (arguments.exported_size || bytes == most_bytes) TRY(kind.free_bytes_when_new(bytes));
  return static_cast<uint32_t>(bytes / ftl::kUnitBytes);
}

// Yields a summary.
Result<std::string> format_baseline(const FtlFormatArguments& arguments,
                                    const daemon::KernelFs& kind) {
  ProgressLine line("making the FTL");
  EventLoop loop(Clock::real_time);
  TRY_ASSIGN(auto device, daemon::open_device(loop, arguments.device, {.timed = false}));
  if (!arguments.force) {
    TRY_ASSIGN(const auto volume, loop.run(mkfs::probe(loop, device->flash())));
    if (volume) return already_holds(arguments.device, "a barefs volume");
  }
  daemon::FtlStack stack(loop, arguments.device, std::move(device), false);
  TRY_ASSIGN(const ftl::Contents contents, loop.run(ftl::probe(stack.flash)));
  if (!arguments.force) TRY(check_nothing_to_lose(stack, contents));
  const Geometry& geometry = stack.flash.geometry();
  TRY_ASSIGN(const uint32_t units, units_to_export(arguments, kind, geometry, contents.bad_blocks));

  const ftl::FormatSettings settings{units, arguments.slc_buffer, kind.name};
  TRY(loop.run(ftl::format(stack.flash, settings, fresh_seed())));
  TRY(drivers::wipe_foreign_signatures(arguments.device));
  TRY(stack.mount_disk());
  line.show("making the file system");
  TRY(stack.lend_and_unmount([&kind](const std::string& path) { return kind.make(path); }));
  return fmt::format("{} on an FTL{} that exports {} of {}", kind.name,
                     arguments.slc_buffer ? " with an SLC buffer" : "",
                     format_size(stack.disk->size_bytes()), format_size(geometry.raw_bytes()));
}

Result<int> run_ftl_format(const FtlFormatArguments& arguments) {
  TRY_ASSIGN(const daemon::KernelFs kind, daemon::KernelFs::named(arguments.file_system));
  TRY(fs::Provision{.spare_percent = arguments.spare_percent}.check());
  TRY(fuse::check_can_export());
  TRY(kind.check_available());
  const auto format = [&](bool /*is_new*/) { return format_baseline(arguments, kind); };
  TRY_ASSIGN(const auto summary,
             device::create_and_format(arguments.device, arguments.flash, format));
  print_line(stderr, "{}: {}", arguments.device, summary);
  return 0;
}

}  // namespace

void add_ftl_format_command(Command& parent) {
  auto arguments = std::make_shared<FtlFormatArguments>();
  Command& command = parent.add("format", "Make an FTL, and a kernel file system on it",
                                "barefs ftl format --size 8G --slc-buffer b.img");
  add_flash_flags(command, arguments->flash)
      .flag("--slc-buffer", arguments->slc_buffer, "Send flushes to SLC-mode blocks")
      .option("--fs", "TYPE", &arguments->file_system, "The file system; ext4 by default")
      .one_of(daemon::KernelFs::names())
      .option("--export", "SIZE", &arguments->exported_size,
              "The disk's size; by default it holds as much as barefs would")
      .option("--spare", "PERCENT", &arguments->spare_percent,
              "Without --export, hold as much as barefs would with this --spare (default 10)")
      .flag("-f,--force", arguments->force, "Overwrite what the device holds")
      .argument("DEVICE", &arguments->device, "The flash; an image is created if there is none")
      .runs([arguments] { return run_ftl_format(*arguments); });
}

}  // namespace barefs::cli
