#include "cli/volume_watch.h"

#include <sys/mount.h>

#include "base/helper_process.h"

namespace barefs::cli {

Task<> patrol_flash(EventLoop& loop, fs::Volume& volume) {
  while (true) {
    co_await loop.sleep_for(std::chrono::minutes(1));
    co_await volume.probe_flash();
    co_await volume.review_damaged_files();
  }
}

Task<bool> remount_read_only(EventLoop& loop, MountEntry mount,
                             std::function<unsigned long()> flags) {
  const std::function<Result<>()> remount = [&]() -> Result<> {
    const unsigned long wanted = flags() | MS_REMOUNT | MS_RDONLY;
    if (!is_in_place(mount)) return fail(ENOENT);
    if (::mount(nullptr, mount.directory.c_str(), nullptr, wanted, nullptr) == 0) return {};
    return fail_errno("cannot remount " + mount.directory);
  };
  constexpr Nanos kLongestPause = std::chrono::seconds(10);
  for (Nanos pause = std::chrono::milliseconds(10);; pause = std::min(2 * pause, kLongestPause)) {
    const Result<> remounted = co_await run_in_helper(loop, remount);
    if (remounted || remounted.error().code != EBUSY) co_return remounted.has_value();
    co_await loop.sleep_for(pause);
  }
}

}  // namespace barefs::cli
