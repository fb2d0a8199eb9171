// `barefs image`.
#include <absl/strings/numbers.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <memory>

#include "base/checksum.h"
#include "base/random.h"
#include "base/temporary_directory.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/device_flags.h"
#include "cli/text/output.h"
#include "cli/text/progress_line.h"
#include "cli/volume/uuid_flag.h"
#include "daemon/departure.h"
#include "device-emu/store/image.h"
#include "device/device.h"
#include "mkfs/factory_image.h"
#include "mkfs/fill.h"
#include "mkfs/format.h"

namespace barefs::cli {
namespace {

struct ImageArguments {
  emu::ProfileChoice flash;
  std::string directory;
  std::string label;
  std::optional<std::string> uuid;
  std::string out;
  bool all_root = false;
  bool quiet = false;
};

Result<mkfs::PackOptions> pack_options_of(const ImageArguments& arguments) {
  mkfs::PackOptions options{
      .built = fs::Timestamp::from(std::chrono::system_clock::now().time_since_epoch()),
      .all_root = arguments.all_root};
  const char* epoch = std::getenv("SOURCE_DATE_EPOCH");
  if (epoch == nullptr || *epoch == '\0') return options;
  int64_t seconds = 0;
  if (!absl::SimpleAtoi(epoch, &seconds) || seconds < 0) {
    return fail(EINVAL, "SOURCE_DATE_EPOCH is '{}', but must be the seconds since 1970", epoch);
  }
  options.built = {seconds, 0};
  options.is_reproducible = true;
  return options;
}

// Yields the directory that OUT will lie in.
Result<std::string> check_image_place(const ImageArguments& arguments) {
  namespace files = std::filesystem;
  std::error_code error;
  const files::file_status status = files::symlink_status(arguments.out, error);
  if (files::exists(status) &&
      !(files::is_regular_file(status) && files::is_empty(arguments.out, error))) {
    return fail(EEXIST, "{} exists; remove it, or choose another name", arguments.out);
  }
  const files::path parent =
      files::canonical(files::absolute(arguments.out, error).parent_path(), error);
  if (error) return fail(error.value(), "{}: {}", arguments.out, error.message());
  if ((parent / "")
          .string()
          .starts_with((files::canonical(arguments.directory, error) / "").string())) {
    return fail(EINVAL, "{} would lie in the directory that it is made of; put it elsewhere",
                arguments.out);
  }
  return parent.string();
}

// The files first go into a volume on flawless flash of the same shape, which is then packed.
Result<uint64_t> write_image(const ImageArguments& arguments, emu::Profile profile,
                             const mkfs::FormatOptions& format, const TemporaryDirectory& scratch) {
  TRY_ASSIGN(mkfs::PackOptions packing, pack_options_of(arguments));
  profile.seed = 0;
  profile.faults = {};
  TRY(emu::create_image(scratch / "volume", profile));
  EventLoop loop(Clock::virtual_time);
  TRY_ASSIGN(const auto volume, daemon::open_device(loop, scratch / "volume", {.timed = false}));
  TRY(loop.run(mkfs::format(loop, volume->flash(), format)));

  ProgressLine line("copying", arguments.quiet);
  const auto show = [&line](const mkfs::FillCounts& counts) {
    line.show(fmt::format("copied {} in {} files", format_size(counts.bytes), counts.files));
  };
  TRY(loop.run(
      mkfs::fill(loop, volume->flash(), {.directory = arguments.directory, .progress = show})));

  line.show("packing");
  TRY_ASSIGN(const FileDescriptor file,
             FileDescriptor::open(scratch / "image", O_WRONLY | O_CREAT));
  packing.write = [&](uint64_t offset, ByteView bytes) {
    return with_context(arguments.out, file.write_at(offset, bytes));
  };
  TRY_ASSIGN(const uint64_t bytes,
             loop.run(mkfs::pack_factory_image(loop, volume->flash(), packing)));
  if (::fsync(file.get()) != 0 ||
      std::rename((scratch / "image").c_str(), arguments.out.c_str()) != 0) {
    return fail_errno(arguments.out);
  }
  return bytes;
}

Result<int> run_image(const ImageArguments& arguments) {
  mkfs::FormatOptions format{.label = arguments.label, .seed = fresh_seed()};
  if (arguments.uuid) {
    TRY_ASSIGN(format.uuid, parse_uuid(*arguments.uuid));
    format.seed = checksum_of(*format.uuid);
  }
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(arguments.flash));
  TRY(mkfs::check_fill_source(arguments.directory));
  TRY_ASSIGN(const std::string parent, check_image_place(arguments));
  TRY_ASSIGN(const TemporaryDirectory scratch, TemporaryDirectory::create_in(parent));
  TRY_ASSIGN(const uint64_t bytes, write_image(arguments, profile, format, scratch));
  if (!arguments.quiet) {
    print_line(stderr, "{}: {}, for blocks of {} pages of {} bytes", arguments.out,
               format_size(bytes), profile.geometry.pages_per_block, profile.geometry.page_bytes);
  }
  return 0;
}

}  // namespace

void add_image_command(Command& root) {
  auto arguments = std::make_shared<ImageArguments>();
  Command& command = root.add("image", "Make a factory image, for nandwrite or a programmer",
                              "barefs image --profile small-slc --size 256M -d rootfs rootfs.raw");
  command.explain(
      "The image is raw pages without spare bytes. Erase the whole device, and write the image "
      "from its "
      "start, skipping bad blocks. The first mount takes in the rest of the device.");
  command.explain(
      "With -U and the variable SOURCE_DATE_EPOCH, the same files give the same image. No file's "
      "time "
      "is then later than that.");
  add_flash_flags(command, arguments->flash)
      .option("-d,--directory", "DIR", &arguments->directory, "The files")
      .required(true)
      .option("-L,--label", "LABEL", &arguments->label, "The volume's name, of up to 64 bytes")
      .option("-U,--uuid", "UUID", &arguments->uuid, "Its UUID; random by default")
      .flag("--all-root", arguments->all_root, "Make root the owner of every file")
      .flag("-q,--quiet", arguments->quiet, "Print only errors")
      .argument("OUT", &arguments->out, "The file to make")
      .runs([arguments] { return run_image(*arguments); });
}

}  // namespace barefs::cli
