#include "cli/mkfs_command.h"

#include <sys/stat.h>
#include <unistd.h>
#include <uuid/uuid.h>

#include <cstdio>
#include <memory>

#include "base/random.h"
#include "base/try.h"
#include "cli/daemon/mount_table.h"
#include "cli/device.h"
#include "cli/output.h"
#include "cli/progress_line.h"
#include "cli/volume_report.h"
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
  bool force = false;
  bool quiet = false;
};

Result<mkfs::FormatOptions> format_options_of(const MkfsArguments& arguments) {
  mkfs::FormatOptions options{
      .label = arguments.label, .root_uid = ::getuid(), .root_gid = ::getgid()};
  options.seed = fresh_seed();
  if (arguments.uuid && ::uuid_parse(arguments.uuid->c_str(), options.uuid.emplace().data()) != 0) {
    return fail(EINVAL, "-U {} is not a UUID; give one like {}", *arguments.uuid,
                "123e4567-e89b-12d3-a456-426614174000");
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
  if (!names_image(name)) return loop.run(drivers::identify_contents(flash, name));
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

Result<> fill_volume(EventLoop& loop, FlashDevice& device, const std::string& path,
                     const std::string& directory, ProgressLine& line) {
  const auto show = [&line](const mkfs::FillCounts& counts) {
    line.show(fmt::format("copied {} in {} files", format_size(counts.bytes), counts.files));
  };
  TRY(loop.run(mkfs::fill(loop, device, {directory, path, show})));
  return {};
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
  TRY_ASSIGN(const auto device, Device::open(loop, path, {.timed = false}));
  if (!is_new) {
    TRY_ASSIGN(options.erase_all, check_overwriting(loop, device->flash(), arguments));
  }
  const Result<fs::Superblock> super = loop.run(mkfs::format(loop, device->flash(), options));
  if (!super) return fail(super.error().code, "{}: {}", arguments.device, super.error().describe());
  TRY(drivers::wipe_foreign_signatures(path));
  if (arguments.directory)
    TRY(fill_volume(loop, device->flash(), path, *arguments.directory, line));
  return fmt::format("{} usable of {}, UUID {}", format_size(super->usable_bytes),
                     format_size(device->flash().geometry().raw_bytes()), uuid_text(super->uuid));
}

// An image that was made for this is removed if it cannot be formatted and filled.
Result<> create_and_format(const std::string& path, const MkfsArguments& arguments) {
  TRY_ASSIGN(const bool created, create_image_if_missing(path, arguments.flash));
  const Result<std::string> summary = format_device(path, created, arguments);
  if (!summary && created) ::unlink(path.c_str());
  TRY(summary);
  if (!arguments.quiet) print_line(stderr, "{}: {}", arguments.device, *summary);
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
  TRY_ASSIGN(const std::string target, resolve_path(arguments.device));
  const std::string fresh = fmt::format("{}.{:x}", target, fresh_seed());
  TRY(create_and_format(fresh, arguments));
  if (std::rename(fresh.c_str(), target.c_str()) == 0) return {};
  Failure failure = fail_errno("cannot replace " + arguments.device);
  ::unlink(fresh.c_str());
  return failure;
}

Result<int> run_mkfs(const MkfsArguments& arguments) {
  if (arguments.directory) TRY(mkfs::check_fill_source(*arguments.directory));
  const Result<> formatted = create_and_format(arguments.device, arguments);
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
      .argument("DEVICE", &arguments->device, "An emulator image, or a flash device")
      .runs([arguments] { return run_mkfs(*arguments); });
}

}  // namespace barefs::cli
