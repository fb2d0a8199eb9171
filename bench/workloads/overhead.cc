#include "bench/workloads/overhead.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>

#include "base/random.h"
#include "base/try.h"
#include "bench/clients.h"
#include "bench/host_files.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kProbeFileBytes = 32 * kMiB;
constexpr uint64_t kProbeBytes = 4 * kKiB;

Result<> probe_overhead(bool writes, uint64_t operations, const Trial& trial) {
  const std::string path = trial.directory + "/probe";
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(path, O_RDWR | O_DIRECT));
  Random random(trial.seed);
  alignas(kProbeBytes) std::array<uint8_t, kProbeBytes> block{};
  random.fill(block);
  const Client client = [&](uint64_t /*index*/) -> Result<> {
    const uint64_t offset = random.below(kProbeFileBytes / kProbeBytes) * kProbeBytes;
    if (!writes) return file.read_at(offset, block);
    TRY(file.write_at(offset, block));
    if (::fdatasync(file.get()) != 0) return fail_errno(path);
    return {};
  };
  const ClientRun run{.clients = {client}, .operations = operations};
  return trial.measure([&] { return run_clients(run, trial.heartbeat); });
}

Workload overhead_workload(const char* name, const char* what, bool writes, uint64_t operations) {
  const Dataset dataset{.name = "a small file",
                        .recipe = "probe",
                        .estimated_bytes = kProbeFileBytes,
                        .build = [](const std::string& directory, const Heartbeat& heartbeat) {
                          return write_random_file(directory + "/probe", kProbeFileBytes,
                                                   heartbeat);
                        }};
  return {.label = {.suite = "software",
                    .name = name,
                    .description = fmt::format("{}, with the flash's timing off", what),
                    .timed_flash = false},
          .dataset = dataset,
          .guessed_seconds = 0.5,
          .run = std::bind_front(probe_overhead, writes, operations)};
}

}  // namespace

std::vector<Workload> overhead_workloads(const WorkloadChoice& choice) {
  const uint64_t operations = choice.quick ? 1000 : 10'000;
  return {overhead_workload(kReadOverhead, "A direct 4 KiB read", false, operations),
          overhead_workload(kSyncOverhead, "A direct 4 KiB write and fdatasync", true, operations)};
}

}  // namespace barefs::bench
