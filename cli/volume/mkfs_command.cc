// `barefs mkfs`, also called mkfs.barefs.
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>

#include "base/random.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "cli/volume/uuid_flag.h"
#include "daemon/departure.h"
#include "daemon/mount_table.h"
#include "daemon/volume/report.h"
#include "fs/format/parity.h"
#include "fs/store/state_search.h"
#include "ftl/formatter.h"
#include "mkfs/fill.h"
#include "mkfs/format.h"
#include "rawflash/drivers/contents.h"

namespace barefs::cli {
namespace {

struct MkfsArguments {
  std::string device;
  emu::ProfileChoice flash;
  std::string label;
  std::optional<std::string> uuid;
  std::optional<std::string> directory;
  std::optional<uint64_t> parity;
  uint32_t spare_percent = fs::Provision::kDefaultSparePercent;
  bool force = false;
  bool quiet = false;
};

Result<mkfs::FormatOptions> format_options_of(const MkfsArguments& arguments) {
  mkfs::FormatOptions options{
      .label = arguments.label, .root_uid = ::getuid(), .root_gid = ::getgid()};
  options.seed = fresh_seed();
  if (arguments.parity && (*arguments.parity == 0 || *arguments.parity > fs::kMostDataBlocks)) {
    return fail(EINVAL, "--parity must be 1 to {}, not {}", fs::kMostDataBlocks, *arguments.parity);
  }
  options.provision = {static_cast<uint32_t>(arguments.parity.value_or(0)),
                       arguments.spare_percent};
  TRY(options.provision.check());
  if (arguments.uuid) {
    TRY_ASSIGN(options.uuid, parse_uuid(*arguments.uuid));
  }
  return options;
}

// Words that finish "the device holds ...", for a device without a volume of ours.
Result<std::optional<std::string>> foreign_contents(EventLoop& loop, FlashDevice& device,
                                                    const std::string& name) {
  FlashQueue flash(loop, device);
  TRY_ASSIGN(const ftl::Contents contents, loop.run(ftl::probe(flash)));
  if (contents.ftl) return std::optional<std::string>("the baseline's FTL");
  const Error traces = loop.run(fs::explain_missing_anchors(flash));
  loop.run(flash.drain());
  if (traces.code == EUCLEAN) {
    return std::optional<std::string>("a damaged barefs volume, which fsck.barefs -y may restore");
  }
  if (!device::names_image(name)) return loop.run(drivers::identify_contents(flash, name));
  return contents.has_other_data ? std::optional<std::string>("data") : std::nullopt;
}

// Refuses to lose anything without -f. Yields whether what is there is foreign.
Result<bool> check_overwriting(EventLoop& loop, FlashDevice& device,
                               const MkfsArguments& arguments) {
  TRY_ASSIGN(const std::optional<fs::Superblock> old, loop.run(mkfs::probe(loop, device)));
  std::optional<std::string> held = "a barefs volume";
  if (!old) {
    TRY_ASSIGN(held, foreign_contents(loop, device, arguments.device));
  } else if (!old->label.empty()) {
    *held += fmt::format(" (\"{}\")", old->label);
  }
  if (held && !arguments.force) {
    return fail(EEXIST, "{} already holds {}; use -f to overwrite it", arguments.device, *held);
  }
  return held && !old;
}

// `path` is the device's name, or that of an image that will take its place. Yields a summary.
Result<std::string> format_device(const std::string& path, bool is_new,
                                  const MkfsArguments& arguments) {
  TRY_ASSIGN(mkfs::FormatOptions options, format_options_of(arguments));
  ProgressLine line("formatting", arguments.quiet);
  options.progress = [&line](uint64_t done, uint64_t total) {
    if (done < total) return line.show("erasing", done, total);
    line.show("formatting");
  };
  EventLoop loop(Clock::real_time);
  TRY_ASSIGN(const auto device, daemon::open_device(loop, path, {.timed = false}));
  if (!is_new) {
    TRY_ASSIGN(options.erase_all, check_overwriting(loop, device->flash(), arguments));
  }
  std::string protection;
  options.tell_parity = [&](fs::Part survives, uint64_t cost_bytes) {
    protection = fmt::format(
        ". With one block of parity for {} of data, files survive the loss of any one {}. That "
        "costs {} of space.",
        options.provision.parity, name_of(survives), format_size(cost_bytes));
  };
  const Result<fs::Superblock> super = loop.run(mkfs::format(loop, device->flash(), options));
  if (!super) return device::fail_on(arguments.device, super.error());
  TRY(drivers::wipe_foreign_signatures(path));
  const auto show = [&line](const mkfs::FillCounts& counts) {
    line.show(fmt::format("copied {} in {} files", format_size(counts.bytes), counts.files));
  };
  if (arguments.directory)
    TRY(loop.run(mkfs::fill(loop, device->flash(), {*arguments.directory, path, show})));
  return fmt::format("{} usable of {}, UUID {}{}", format_size(super->usable_bytes),
                     format_size(device->flash().geometry().raw_bytes()),
                     daemon::uuid_text(super->uuid), protection);
}

Result<> make_volume(const std::string& path, const MkfsArguments& arguments) {
  const auto format = [&](bool is_new) { return format_device(path, is_new, arguments); };
  TRY_ASSIGN(const std::string summary, device::create_and_format(path, arguments.flash, format));
  if (!arguments.quiet) print_line(stderr, "{}: {}", arguments.device, summary);
  return {};
}

// Whether an error means that the device is a plain file, but no whole image.
bool is_unusable_file(const std::string& name, const Error& error) {
  struct stat status {};
  return (error.code == EMEDIUMTYPE || error.code == EUCLEAN) &&
         ::stat(name.c_str(), &status) == 0 && S_ISREG(status.st_mode);
}

// The old file stays as it is until the new one is whole.
Result<> replace_with_image(const MkfsArguments& arguments) {
  TRY_ASSIGN(const std::string target, daemon::resolve_path(arguments.device));
  const std::string fresh = fmt::format("{}.{:x}", target, fresh_seed());
  TRY(make_volume(fresh, arguments));
  if (std::rename(fresh.c_str(), target.c_str()) == 0) return {};
  Failure failure = fail_errno("cannot replace " + arguments.device);
  ::unlink(fresh.c_str());
  return failure;
}

Result<int> run_mkfs(const MkfsArguments& arguments) {
  TRY(format_options_of(arguments));
  if (arguments.directory) TRY(mkfs::check_fill_source(*arguments.directory));
  const Result<> formatted = make_volume(arguments.device, arguments);
  if (formatted) return 0;
  if (!is_unusable_file(arguments.device, formatted.error())) return fail(formatted.error());
  if (!arguments.force) {
    return fail(EEXIST, "{} exists and is not a whole flash image; use -f to overwrite it",
                arguments.device);
  }
  TRY(replace_with_image(arguments));
  return 0;
}

}  // namespace

void add_mkfs_command(Command& root) {
  auto arguments = std::make_shared<MkfsArguments>();
  Command& command = root.add("mkfs", "Make a volume; an image is created if there is none",
                              "mkfs.barefs --size 8G -L photos a.img");
  command.has_own_program = true;
  command.explain(
      "The new volume keeps the wear counts and bad blocks of the one that it replaces. Nothing "
      "is overwritten without -f. --profile, --size, --set and --seed apply only when an image is "
      "created.");
  list_kinds_of_device(command);
  add_flash_flags(command, arguments->flash)
      .flag("-f,--force", arguments->force, "Overwrite what the device holds")
      .flag("-q,--quiet", arguments->quiet, "Print only errors")
      .option("-L,--label", "LABEL", &arguments->label, "The volume's name, of up to 64 bytes")
      .option("-U,--uuid", "UUID", &arguments->uuid, "Its UUID; random by default")
      .option("-d,--directory", "DIR", &arguments->directory, "Fill the volume with a copy of DIR")
      .option("--parity", "N", &arguments->parity,
              "Keep one block of parity for N of file data, from 1 to 31")
      .option("--spare", "PERCENT", &arguments->spare_percent,
              "The share of the flash that is kept spare, from 7 to 90 (default 10)")
      .argument("DEVICE", &arguments->device, "An emulator image, or a flash device")
      .runs([arguments] { return run_mkfs(*arguments); });
}

}  // namespace barefs::cli
