// `barefs emu serve`.
#include <poll.h>

#include "base/resource_limits.h"
#include "base/stop_signals.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/text/output.h"
#include "daemon/departure.h"
#include "device-emu/serve/server.h"

namespace barefs::cli {
namespace {

struct EmuServeArguments {
  std::string image;
  std::string socket;
  uint32_t partitions = 0;
  std::string timing = "real";
  bool hostsync = false;
  bool force = false;
};

// Other boundaries would show each volume's blocks to the wrong hosts.
Result<> check_partition_count(const emu::Store& store, const EmuServeArguments& arguments) {
  const uint32_t before = std::max(store.partitions(), 1U);
  if (before == arguments.partitions || arguments.force || store.programmed_pages() == 0) return {};
  return fail(EEXIST,
              "{} holds data that was written with --partitions {}; give that, or -f to "
              "lose the data",
              arguments.image, before);
}

Result<int> run_emu_serve(const EmuServeArguments& arguments) {
  TRY(device::require_image_name(arguments.image));
  become_io_flusher();
  const FileDescriptor stop_signals = catch_stop_signals();
  EventLoop loop(Clock::real_time);
  const device::DeviceOptions options{
      .timed = arguments.timing == "real", .hostsync = arguments.hostsync, .for_serving = true};
  TRY_ASSIGN(const auto device, daemon::open_device(loop, arguments.image, options));
  emu::Store& store = device->emulator()->store();
  TRY(check_partition_count(store, arguments));
  emu::Server server(loop, *device->emulator());
  TRY(server.listen(arguments.socket, arguments.partitions));
  TRY(store.set_partitions(arguments.partitions));

  const emu::Partition first = emu::Partition::of(store.geometry(), 0, arguments.partitions);
  print_line(stderr, "Serving {0} as array:{1}:0 to array:{1}:{2}, of {3} each", arguments.image,
             arguments.socket, arguments.partitions - 1, format_size(first.geometry.raw_bytes()));
  bool is_stopping = false;
  loop.watch(stop_signals.get(), POLLIN, [&] { is_stopping = true; });
  loop.run_until([&] { return is_stopping; });
  return 0;
}

}  // namespace

void add_emu_serve_command(Command& emu) {
  auto arguments = std::make_shared<EmuServeArguments>();
  emu.add("serve", "Share an array among several hosts, until a signal comes",
          "barefs emu serve a.img a.sock --partitions 4 & mkfs.barefs array:a.sock:0")
      .argument("IMAGE", &arguments->image, "The array")
      .argument("SOCKET", &arguments->socket, "The Unix socket to make")
      .option("--partitions", "N", &arguments->partitions, "Equal parts, each across all the chips")
      .required()
      .option("--timing", "TIMING", &arguments->timing, "Whether flash takes time (default real)")
      .one_of({"real", "off"})
      .flag("--hostsync", arguments->hostsync, "Sync the image file at each barrier")
      .flag("-f,--force", arguments->force, "Change the number of partitions, and lose their data")
      .runs([arguments] { return run_emu_serve(*arguments); });
}

}  // namespace barefs::cli
