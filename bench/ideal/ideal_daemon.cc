#include "bench/ideal/ideal_daemon.h"

#include <sys/mount.h>
#include <unistd.h>

#include <nlohmann/json.hpp>

#include "base/try.h"
#include "bench/results.h"
#include "daemon/stat_report.h"
#include "fuse/kernel_mount.h"

namespace barefs::bench {
namespace {

Task<Result<daemon::Json>> answer_ideal_stat(const EventLoop& loop, const IdealFs& files,
                                             const Geometry& geometry) {
  const daemon::StatReport report{.stack = kIdeal,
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
Task<> hang_up_ideal(fuse::Connection* connection) {
  if (connection != nullptr) co_await connection->hang_up();
}

}  // namespace

Result<> serve_ideal(daemon::Daemon& daemon, IdealFs& files, const Geometry& geometry,
                     const std::string& directory, fuse::Features features) {
  EventLoop& loop = daemon.loop();
  TRY_ASSIGN(FileDescriptor channel, fuse::mount_in_kernel({.source = kIdeal,
                                                            .directory = directory,
                                                            .flags = MS_NOSUID | MS_NODEV,
                                                            .allow_other = ::getuid() == 0}));
  TRY_ASSIGN(const daemon::MountEntry mount, daemon.claim_mount(directory));
  auto connection = connect_ideal_fs(loop, files, std::move(channel), features);
  loop.run_until([&] { return connection->live() || connection->ended(); });
  fuse::raise_kernel_limits(mount.device);

  daemon.handle("stat", [&](daemon::ControlCall& /*call*/) {
    return answer_ideal_stat(loop, files, geometry);
  });
  daemon.unmount_on_stop_signal({.afterwards = [&] { return hang_up_ideal(connection.get()); }});
  return daemon.serve([&] {
    loop.run_until([&] { return connection->ended(); });
    loop.run(daemon.leave());
    loop.run(connection->drain());
    connection.reset();  // Lets a waiting umount(2) return.
    return Result<>();
  });
}

}  // namespace barefs::bench
