#include "bench/clients.h"

#include <algorithm>
#include <atomic>
#include <future>

#include "base/try.h"

namespace barefs::bench {
namespace {

struct SharedByClients {
  [[nodiscard]] Nanos elapsed() const { return std::chrono::steady_clock::now() - start; }

  std::chrono::steady_clock::time_point start = std::chrono::steady_clock::now();
  Nanos time_limit;
  std::atomic<uint64_t> done = 0;
  std::atomic<bool> stop = false;
};

Result<Recorder> drive_client(const Client& client, uint64_t operations, SharedByClients& shared) {
  Recorder recorder;
  Nanos began = shared.elapsed();
  for (uint64_t i = 0; i < operations && began < shared.time_limit && !shared.stop; ++i) {
    if (Result<> outcome = client(i); !outcome) {
      shared.stop = true;
      return fail(outcome.error());
    }
    const Nanos ended = shared.elapsed();
    recorder.add_latency(ended - began);
    recorder.add_completions(ended);
    ++shared.done;
    began = ended;
  }
  return recorder;
}

}  // namespace

Result<Measurement> run_clients(const ClientRun& run, const Heartbeat& heartbeat) {
  SharedByClients shared{.time_limit = run.time_limit.value_or(Nanos::max())};
  std::vector<std::future<Result<Recorder>>> threads;  // Destroying them joins them.
  const uint64_t count = run.clients.size();
  for (uint64_t i = 0; i < count; ++i) {
    const uint64_t share = run.operations / count + (i < run.operations % count ? 1 : 0);
    threads.push_back(std::async(std::launch::async, drive_client, std::cref(run.clients[i]), share,
                                 std::ref(shared)));
  }

  Recorder all;
  for (auto& thread : threads) {
    while (thread.wait_for(Recorder::kTick) != std::future_status::ready) {
      const double by_count =
          static_cast<double>(shared.done) / static_cast<double>(run.operations);
      const double by_time = seconds_of(shared.elapsed()) / seconds_of(shared.time_limit);
      if (Result<> alive = heartbeat(std::min(1.0, std::max(by_count, by_time))); !alive) {
        shared.stop = true;
        return fail(alive.error());
      }
    }
    TRY_ASSIGN(const Recorder recorder, thread.get());
    all.merge(recorder);
  }
  if (run.finish) TRY(run.finish());
  return all.summary(shared.done, shared.elapsed());
}

}  // namespace barefs::bench
