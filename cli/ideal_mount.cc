#include "cli/ideal_mount.h"

#include <sys/mount.h>
#include <unistd.h>

#include <memory>
#include <nlohmann/json.hpp>

#include "base/helper_process.h"
#include "base/log.h"
#include "base/try.h"
#include "bench/ideal/ideal_fs.h"
#include "bench/results.h"
#include "cli/daemon/daemon.h"
#include "cli/daemon/stat_report.h"
#include "cli/device.h"
#include "fuse/kernel_mount.h"

namespace barefs::cli {
namespace {

struct IdealMountArguments {
  std::string directory;
  emu::ProfileChoice flash;
  std::optional<std::string> contents;
  std::string timing = "real";
};

Task<Result<Json>> answer_ideal_stat(const EventLoop& loop, const bench::IdealFs& files,
                                     const Geometry& geometry) {
  const StatReport report{.stack = bench::kIdeal,
                          .pid = ::getpid(),
                          .geometry = geometry,
                          .usable_bytes = files.tree.capacity_bytes(),
                          .used_bytes = files.tree.used_bytes(),
                          .host_bytes_read = files.bytes_read,
                          .host_bytes_written = files.bytes_written,
                          .uptime = loop.now(),
                          .latencies = files.latencies};
  co_return json_of(report);
}

// Nothing here outlives the daemon, so there is nothing to write out first.
Task<> withdraw_ideal_mount(EventLoop& loop, MountEntry mount,
                            const std::unique_ptr<fs::Connection>* connection) {
  const std::function<Result<>()> detach = [&mount] {
    return is_in_place(mount) ? unmount(mount.directory, Unmount::detach) : Result<>();
  };
  const Result<> detached = co_await run_in_helper(loop, detach);
  if (!detached) log(Severity::error, "{}", detached.error().describe());
  if (*connection) co_await (*connection)->hang_up();
}

Result<> serve_ideal(Daemon& daemon, bench::IdealFs& files, const Geometry& geometry,
                     const std::string& directory) {
  EventLoop& loop = daemon.loop();
  TRY_ASSIGN(FileDescriptor channel, fs::mount_in_kernel({.source = bench::kIdeal,
                                                          .directory = directory,
                                                          .flags = MS_NOSUID | MS_NODEV,
                                                          .allow_other = ::getuid() == 0}));
  TRY_ASSIGN(const MountEntry mount, daemon.claim_mount(directory));
  auto connection = bench::connect_ideal_fs(loop, files, std::move(channel));
  loop.run_until([&] { return connection->live() || connection->ended(); });
  fs::raise_kernel_limits(mount.device);

  std::optional<Task<>> withdrawal;
  const auto withdraw = [&] {
    if (!withdrawal) withdrawal = withdraw_ideal_mount(loop, mount, &connection);
  };
  daemon.handle("stat",
                [&](ControlCall& /*call*/) { return answer_ideal_stat(loop, files, geometry); });
  daemon.on_stop_signal(withdraw);
  Result<> announced = daemon.announce();
  if (!announced) withdraw();

  loop.run_until([&] { return connection->ended(); });
  loop.run(daemon.leave());
  loop.run(connection->drain());
  connection.reset();  // Lets a waiting umount(2) return.
  if (withdrawal) loop.run(std::move(*withdrawal));
  return announced;
}

Result<int> run_ideal_mount(const IdealMountArguments& arguments) {
  TRY(fs::check_can_mount(arguments.directory));
  TRY_ASSIGN(const std::string directory, resolve_path(arguments.directory));
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(arguments.flash));
  bench::FlashWaits waits;
  if (arguments.timing == "real") {
    TRY_ASSIGN(waits, bench::FlashWaits::of(profile));
  }
  TRY(run_daemon(bench::kIdeal, false, [&](Daemon& daemon) -> Result<> {
    bench::IdealFs files(daemon.loop(), bench::MemoryTree(profile.geometry.raw_bytes()), waits);
    if (arguments.contents) TRY(files.tree.load(*arguments.contents));
    return serve_ideal(daemon, files, profile.geometry, directory);
  }));
  return 0;
}

}  // namespace

void add_ideal_mount_command(Command& bench) {
  auto arguments = std::make_shared<IdealMountArguments>();
  Command& command = bench.add("mount-ideal", "Mount the stack 'ideal', a bound that is in memory",
                               "barefs bench mount-ideal /mnt --profile minflash-mlc");
  command
      .explain(
          "It waits one read of the chosen flash for each read, and one fast program for each "
          "sync. It holds as much as that flash, in memory, and 'barefs umount' discards it all.")
      .argument("DIR", &arguments->directory, "The mount point");
  add_flash_flags(command, arguments->flash)
      .option("--from", "DIR", &arguments->contents, "Starts with a copy of these files")
      .option("--timing", "MODE", &arguments->timing, "With 'off' it never waits (default real)")
      .one_of({"real", "off"})
      .runs([arguments] { return run_ideal_mount(*arguments); });
}

}  // namespace barefs::cli
