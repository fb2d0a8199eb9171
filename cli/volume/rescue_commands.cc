// `barefs ls`, `barefs cat` and `barefs extract`.
#include <algorithm>

#include "base/log.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/text/listing_line.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "daemon/departure.h"
#include "fs/posix/path_walk.h"
#include "mkfs/rescue/extract.h"
#include "mkfs/rescue/file_contents.h"

namespace barefs::cli {
namespace {

struct RescueArguments {
  std::string device;
  std::string path = "/";
  std::string directory;
  bool is_long = false;
};

using RescueStep = Task<Result<>> (*)(fs::Volume&, const RescueArguments&,
                                      const mkfs::LossHandler&);

enum class RescueScope : uint8_t { one_path, tree };

Result<int> run_rescue(const RescueArguments& arguments, RescueScope scope, RescueStep step) {
  bool has_losses = false;
  const mkfs::LossHandler on_loss = [&has_losses](const std::string& loss) {
    log_line(Severity::error, loss);
    has_losses = true;
  };
  std::optional<ProgressLine> line(std::in_place, "opening the volume");
  mkfs::RescueOptions options{.on_loss = on_loss};
  if (scope == RescueScope::one_path) options.only = arguments.path;
  options.progress = [&line](std::string_view stage, uint64_t done, uint64_t total) {
    line->show(stage, done, total);
  };
  const mkfs::RescueWork work = [&](fs::Volume& volume) {
    line.reset();
    return step(volume, arguments, on_loss);
  };

  EventLoop loop(device::names_image(arguments.device) ? Clock::virtual_time : Clock::real_time);
  TRY_ASSIGN(const auto device,
             daemon::open_device(loop, arguments.device, {.read_only = true, .timed = false}));
  const Result<> outcome = loop.run(mkfs::rescue(loop, device->flash(), options, work));
  if (!outcome && line) return device::fail_on(arguments.device, outcome.error());
  TRY(outcome);
  return has_losses ? 1 : 0;
}

Task<Result<>> print_long_entry(fs::Volume& volume, fs::InodeId id, const std::string& name) {
  CO_TRY_ASSIGN(const fs::Attributes file, co_await volume.inodes().get(id));
  std::string target;
  if (file.inode.type() == S_IFLNK) {
    CO_TRY_ASSIGN(target, co_await volume.inodes().link_target(id));
  }
  fmt::print("{}\n", listing_line(file.inode, name, target));
  co_return {};
}

Task<Result<>> list_path(fs::Volume& volume, const RescueArguments& arguments,
                         const mkfs::LossHandler& on_loss) {
  const std::string& path = arguments.path;
  CO_TRY_ASSIGN(fs::Attributes found,
                with_context(path, co_await fs::find_path(volume, path, fs::FinalLink::keep)));
  if (!arguments.is_long) {
    const Result<fs::Attributes> target =
        co_await fs::find_path(volume, path, fs::FinalLink::follow);
    found = target.value_or(found);
  }
  std::vector<fs::DirectoryEntry> entries{{.inode = found.id, .name = path}};
  if (found.inode.is_directory()) {
    CO_TRY_ASSIGN(entries, with_context(path, co_await mkfs::sorted_entries(volume, found.id)));
  }
  for (const fs::DirectoryEntry& entry : entries) {
    if (!arguments.is_long) {
      fmt::print("{}\n", printable(entry.name));
      continue;
    }
    const Result<> printed = co_await print_long_entry(volume, entry.inode, entry.name);
    if (!printed) on_loss(printable(entry.name) + ": " + printed.error().describe());
  }
  co_return {};
}

// Standard output may be a pipe, so it gets zeros for whatever is skipped.
class GaplessOutput {
 public:
  Result<> write(uint64_t offset, ByteView bytes) {
    while (written_ < offset) {
      const uint64_t gap = std::min<uint64_t>(offset - written_, zeros_.size());
      TRY(append(ByteView(zeros_).first(static_cast<size_t>(gap))));
    }
    return append(bytes);
  }

 private:
  Result<> append(ByteView bytes) {
    written_ += bytes.size();
    if (bytes.empty() || std::fwrite(bytes.data(), bytes.size(), 1, stdout) == 1) return {};
    return fail_errno("cannot write to standard output");
  }

  Bytes zeros_ = Bytes(64 * kKiB);
  uint64_t written_ = 0;
};

Task<Result<>> print_file(fs::Volume& volume, const RescueArguments& arguments,
                          const mkfs::LossHandler& on_loss) {
  const std::string& path = arguments.path;
  CO_TRY_ASSIGN(const fs::Attributes file,
                with_context(path, co_await fs::find_path(volume, path, fs::FinalLink::follow)));
  if (file.inode.is_directory()) co_return fail(EISDIR, "{} is a directory", path);
  if (!file.inode.is_regular()) co_return fail(EINVAL, "{} is a special file, with no data", path);
  GaplessOutput output;
  const mkfs::ContentsSink sink{
      [&output](uint64_t offset, ByteView bytes) { return output.write(offset, bytes); },
      [&](const std::string& damage) { on_loss(printable(path) + ": " + damage); }};
  CO_TRY(with_context(path, co_await mkfs::read_contents(volume, file, sink)));
  co_return output.write(file.inode.size, {});
}

Task<Result<>> extract_path(fs::Volume& volume, const RescueArguments& arguments,
                            const mkfs::LossHandler& on_loss) {
  ProgressLine line("extracting");
  const auto show = [&line](const mkfs::FillCounts& counts) {
    line.show(fmt::format("copied {} in {} files", format_size(counts.bytes), counts.files));
  };
  const mkfs::ExtractOptions options{arguments.path, arguments.directory, on_loss, show};
  co_return co_await mkfs::extract(volume, options);
}

Command& explain_rescue(Command& command) {
  command.explain(
      "Nothing is written to the device. A damaged volume is read as fsck.barefs -y would leave "
      "it. Whatever is lost is named, zeros take the place of damaged data, and the exit status is "
      "then 1.");
  return list_kinds_of_device(command);
}

}  // namespace

void add_rescue_commands(Command& root) {
  auto arguments = std::make_shared<RescueArguments>();
  explain_rescue(
      root.add("ls", "List a directory of a volume that is not mounted", "barefs ls -l a.img /etc"))
      .flag("-l,--long", arguments->is_long, "Show modes, links, owners, sizes and times in UTC")
      .argument("DEVICE", &arguments->device, "An image or a flash device")
      .argument("PATH", &arguments->path, "In the volume; its root by default")
      .required(false)
      .runs([arguments] { return run_rescue(*arguments, RescueScope::one_path, list_path); });

  explain_rescue(root.add("cat", "Print a file of a volume that is not mounted",
                          "barefs cat a.img /etc/hostname"))
      .argument("DEVICE", &arguments->device, "An image or a flash device")
      .argument("PATH", &arguments->path, "A file in the volume")
      .runs([arguments] { return run_rescue(*arguments, RescueScope::one_path, print_file); });

  Command& extract = root.add("extract", "Copy the files out of a volume that is not mounted",
                              "barefs extract a.img saved /etc");
  extract.explain(
      "It keeps links, special files, owners, modes, flags, times, extended attributes and holes, "
      "and warns of those that you may not set. It replaces no file, and writes nothing outside "
      "DIR.");
  explain_rescue(extract)
      .argument("DEVICE", &arguments->device, "An image or a flash device")
      .argument("DIR", &arguments->directory, "Where the files go; it is made if it is missing")
      .argument("PATH", &arguments->path,
                "A directory whose entries are copied, or one file; the root by default")
      .required(false)
      .runs([arguments] { return run_rescue(*arguments, RescueScope::tree, extract_path); });
}

}  // namespace barefs::cli
