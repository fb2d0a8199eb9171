#include "bench/runner/ageing.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include <array>
#include <limits>

#include "base/random.h"
#include "base/try.h"
#include "bench/clients.h"
#include "bench/host_files.h"

namespace barefs::bench {

uint64_t ballast_bytes(uint64_t usable_bytes, uint32_t fill_percent, uint64_t dataset_bytes) {
  const uint64_t goal = usable_bytes / 100 * fill_percent;
  return goal > dataset_bytes ? (goal - dataset_bytes) / kMiB * kMiB : 0;
}

Result<> age_with_ballast(const std::string& directory, uint64_t bytes, uint64_t seed,
                          const Heartbeat& heartbeat) {
  constexpr uint64_t kWriters = 4;
  constexpr double kFillShare = 0.15;
  if (bytes == 0) return {};
  const std::string path = directory + "/ballast";
  TRY(write_random_file(path, bytes, part_of(heartbeat, 0, kFillShare)));

  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(path, O_WRONLY | O_DIRECT));
  const uint64_t slots = bytes / kAgeingWriteBytes;
  ClientRun run{.operations = kAgeingPasses * slots};
  for (uint64_t writer = 0; writer < kWriters; ++writer) {
    run.clients.emplace_back(
        [&file, slots, random = Random(seed + writer)](uint64_t /*index*/) mutable {
          alignas(4 * kKiB) std::array<uint8_t, kAgeingWriteBytes> block;
          random.fill(block);
          return file.write_at(random.below(slots) * kAgeingWriteBytes, block);
        });
  }
  TRY(run_clients(run, part_of(heartbeat, kFillShare, 1)));
  return sync_file_system(directory);
}

Result<> trim_file_system(const std::string& directory) {
  TRY_ASSIGN(const FileDescriptor root, FileDescriptor::open(directory, O_RDONLY | O_DIRECTORY));
  fstrim_range all{.len = std::numeric_limits<uint64_t>::max()};
  if (::ioctl(root.get(), FITRIM, &all) != 0) return fail_errno("trimming " + directory);
  return {};
}

}  // namespace barefs::bench
