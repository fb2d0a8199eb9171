#include "device-emu/raw_bench.h"

#include <algorithm>
#include <ctime>
#include <deque>
#include <numeric>

#include "base/check.h"
#include "base/random.h"
#include "base/try.h"
#include "device-emu/host.h"

namespace barefs::emu {
namespace {

constexpr Nanos kLongestRealRun = std::chrono::seconds(3);

// These two are generous bounds on memory. A run keeps a record of each request in flight, and 8
// bytes for each that it has measured.
constexpr uint64_t kMostPagesInFlight = 1 << 20;
constexpr uint64_t kMostPagesMeasured = 100'000'000;

// The queues start empty, so a tenth of a run comes first and is not measured. Requests that are in
// flight at either end count in part, so a run refills its queues at least 30 times, which keeps
// that error to about 3%.
constexpr uint32_t kWarmUpShare = 10;
constexpr uint32_t kFewestRefills = 30;

class DatalessStore final : public Store {
 public:
  explicit DatalessStore(Profile profile) : Store(std::move(profile)) {}

  Result<> read_page(BlockId, uint32_t, ByteSpan) const override { return {}; }
  Result<> write_page(BlockId, uint32_t, ByteView) override { return {}; }
  Result<> read_area(BlockId, Area, size_t, ByteSpan) const override { return {}; }
  Result<> write_area(BlockId, Area, size_t, ByteView) override { return {}; }
  void trim(BlockId /*block*/) override {}

 private:
  Result<> extend(uint32_t /*boards*/) override { return {}; }
};

// The pages that one host goes through. Hosts write blocks of their own.
class PageSource {
 public:
  PageSource(Store& store, const RawWorkload& workload, uint32_t host)
      : store_(store),
        geometry_(store.geometry()),
        workload_(workload),
        host_(host),
        random_(Random(store.profile().seed + host).next()),
        next_chip_(host * geometry_.chip_count() / workload.hosts),
        pages_used_(geometry_.chip_count()) {}

  void begin_request() {
    if (workload_.random) next_chip_ = static_cast<uint32_t>(random_.below(geometry_.chip_count()));
  }

  // The first of `count` pages in a row, on the next chip.
  PageAddress take(uint32_t count) {
    const uint32_t chip = std::exchange(next_chip_, (next_chip_ + 1) % geometry_.chip_count());
    uint64_t place = std::exchange(pages_used_[chip], pages_used_[chip] + count);
    if (workload_.random && !workload_.writes) place = random_.next() >> 16;
    const uint64_t block = place / geometry_.pages_per_block * workload_.hosts + host_;
    const PageAddress address{{.board = chip % geometry_.boards,
                               .bus = chip / geometry_.boards % geometry_.buses,
                               .chip = chip / geometry_.boards / geometry_.buses,
                               .block = static_cast<uint32_t>(block % geometry_.blocks_per_chip)},
                              static_cast<uint32_t>(place % geometry_.pages_per_block)};
    if (workload_.writes && address.page == 0) {
      CHECK(store_.set_record(geometry_.id_of(address.block), {}).has_value());
    }
    return address;
  }

 private:
  Store& store_;
  const Geometry& geometry_;
  const RawWorkload& workload_;
  uint32_t host_;
  Random random_;
  uint32_t next_chip_;
  std::vector<uint64_t> pages_used_;  // By chip.
};

// Keeps one host's requests in flight. What the tags do not cover waits its turn, and is timed too.
class LoadedHost {
 public:
  using Observer = std::function<void(Nanos latency)>;

  LoadedHost(EventLoop& loop, Emulator& emulator, const RawWorkload& workload, uint32_t index,
             Observer on_request_done)
      : loop_(loop),
        host_(emulator.host(index)),
        workload_(workload),
        unit_(workload.writes ? host_.geometry().program_unit : 1),
        source_(emulator.store(), workload, index),
        on_request_done_(std::move(on_request_done)),
        page_(host_.geometry().page_bytes),
        requests_(workload.depth),
        request_of_tag_(host_.geometry().tags) {
    for (uint32_t tag = 0; tag < host_.geometry().tags; ++tag) free_tags_.push_back(Tag{tag});
    host_.set_completion_handler([this](const Completion& done) { complete(done.tag); });
    for (Request& request : requests_) begin(request);
    issue();
  }

 private:
  struct Request {
    Nanos start{0};
    uint32_t issued = 0;
    uint32_t completed = 0;
  };

  void begin(Request& request) {
    request = {.start = loop_.now()};
    waiting_.push_back(&request);
  }

  void issue() {
    while (!waiting_.empty() && free_tags_.size() >= unit_) {
      Request& request = *waiting_.front();
      if (request.issued == 0) source_.begin_request();
      PageAddress address = source_.take(unit_);
      for (uint32_t i = 0; i < unit_; ++i, ++address.page) issue_page(request, address);
      if (request.issued == workload_.request_pages) waiting_.pop_front();
    }
  }

  void issue_page(Request& request, PageAddress address) {
    const Tag tag = free_tags_.back();
    free_tags_.pop_back();
    request_of_tag_[static_cast<uint32_t>(tag)] = &request;
    if (request.issued++ > 0) host_.continue_command();
    if (workload_.writes) {
      host_.write_page(address, tag, page_);
    } else {
      host_.read_page(address, tag, page_);
    }
  }

  void complete(Tag tag) {
    Request& request = *request_of_tag_[static_cast<uint32_t>(tag)];
    free_tags_.push_back(tag);
    if (++request.completed == workload_.request_pages) {
      on_request_done_(loop_.now() - request.start);
      begin(request);
    }
    issue();
  }

  EventLoop& loop_;
  Host& host_;
  const RawWorkload& workload_;
  uint32_t unit_;
  PageSource source_;
  Observer on_request_done_;
  Bytes page_;
  std::vector<Request> requests_;
  std::deque<Request*> waiting_;
  std::vector<Tag> free_tags_;
  std::vector<Request*> request_of_tag_;
};

struct RawSamples {
  std::vector<Nanos> latencies;
  std::vector<uint64_t> requests_by_host;
};

RawResult summarise(RawSamples samples, uint64_t request_bytes, Nanos elapsed) {
  using Microseconds = std::chrono::duration<double, std::micro>;
  RawResult result;
  for (const uint64_t requests : samples.requests_by_host) {
    const auto bytes = static_cast<double>(requests * request_bytes);
    result.host_mb_per_s.push_back(bytes / Microseconds(std::max(elapsed, Nanos(1))).count());
    result.mb_per_s += result.host_mb_per_s.back();
  }
  std::vector<Nanos>& latencies = samples.latencies;
  std::ranges::sort(latencies);
  const Microseconds total = std::accumulate(latencies.begin(), latencies.end(), Microseconds(0));
  result.min_latency_us = Microseconds(latencies.front()).count();
  result.mean_latency_us = total.count() / static_cast<double>(latencies.size());
  result.p99_latency_us = Microseconds(latencies[latencies.size() * 99 / 100]).count();
  return result;
}

Result<> check_limits(const RawWorkload& workload) {
  if (std::min({workload.depth, workload.request_pages, workload.hosts}) == 0) {
    return fail(EINVAL, "the depth, the pages of a request and the hosts must each be at least 1");
  }
  if (workload.hosts > Emulator::kMaxHosts) {
    return fail(EINVAL, "{} hosts is past the limit of {}", workload.hosts, Emulator::kMaxHosts);
  }
  if (uint64_t{workload.depth} * workload.request_pages > kMostPagesInFlight / workload.hosts) {
    return fail(EINVAL, "hosts, depth and request size come to more than {} pages in flight",
                kMostPagesInFlight);
  }
  if (workload.pages > kMostPagesMeasured / workload.hosts) {
    return fail(EINVAL, "the hosts together can measure at most {} pages", kMostPagesMeasured);
  }
  return {};
}

Result<DatalessStore> prepare_store(Profile profile, const RawWorkload& workload) {
  Geometry& geometry = profile.geometry;
  profile.faults.factory_bad_fraction = 0;
  geometry.open_block_limit = 0;
  if (workload.writes) {
    // Enough that a block is never taken again while pages are on their way to it.
    geometry.blocks_per_chip = workload.hosts * (geometry.tags / geometry.pages_per_block + 3);
  }
  TRY(profile.validate());
  DatalessStore store(profile);
  for (uint32_t block = 0; !workload.writes && block < geometry.block_count(); ++block) {
    TRY(store.set_record(BlockId{block}, {.programmed = geometry.pages_per_block}));
  }
  return store;
}

}  // namespace

Result<RawResult> run_raw_bench(Profile profile, RawWorkload workload) {
  TRY(check_limits(workload));
  if (workload.writes) {
    workload.request_pages = round_up(workload.request_pages, profile.geometry.program_unit);
  }
  TRY_ASSIGN(DatalessStore store, prepare_store(std::move(profile), workload));
  EventLoop loop(workload.clock);
  Emulator emulator(loop, store);
  if (workload.trace_path) TRY(emulator.start_trace(*workload.trace_path));

  const uint64_t requests =
      std::max(workload.pages / workload.request_pages, uint64_t{kFewestRefills} * workload.depth) *
      workload.hosts;
  constexpr uint64_t kRequestsPerReport = 1024;
  uint64_t done = 0;
  RawSamples samples{.requests_by_host = std::vector<uint64_t>(workload.hosts)};
  std::deque<LoadedHost> hosts;
  for (uint32_t host = 0; host < workload.hosts; ++host) {
    hosts.emplace_back(loop, emulator, workload, host, [&, host](Nanos latency) {
      samples.latencies.push_back(latency);
      ++samples.requests_by_host[host];
      if (++done % kRequestsPerReport == 0 && workload.progress) {
        workload.progress(done, requests + requests / kWarmUpShare);
      }
    });
  }
  const auto measure = [&](uint64_t wanted, Nanos longest) {
    samples = {.requests_by_host = std::vector<uint64_t>(workload.hosts)};
    const Nanos start = loop.now();
    loop.run_until([&] {
      const bool is_late = workload.clock == Clock::real_time && loop.now() - start >= longest;
      return samples.latencies.size() >= (is_late ? 1 : wanted);
    });
    return loop.now() - start;
  };
  measure(requests / kWarmUpShare, kLongestRealRun / kWarmUpShare);
  const std::clock_t cpu_start = std::clock();
  const Nanos elapsed = measure(requests, kLongestRealRun);
  const auto cpu_ticks = static_cast<double>(std::max<std::clock_t>(std::clock() - cpu_start, 1));
  const auto pages = static_cast<double>(samples.latencies.size() * workload.request_pages);
  TRY(emulator.stop_trace());

  const uint64_t request_bytes = uint64_t{workload.request_pages} * store.geometry().page_bytes;
  RawResult result = summarise(std::move(samples), request_bytes, elapsed);
  result.pages_per_cpu_second = pages / cpu_ticks * CLOCKS_PER_SEC;
  result.utilisation = emulator.utilisation();
  return result;
}

}  // namespace barefs::emu
