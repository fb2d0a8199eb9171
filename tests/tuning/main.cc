// barefs-tune [--parity N] [SCENARIO...]: the workloads by which the core's heuristics are judged.
//
// They run without FUSE on the virtual clock, so each takes seconds and gives the same figures
// every time. A comment that cites a scenario gives what changes when its rule is taken out or its
// constant is changed; do that, build, and run the scenario to see it again.
#include <algorithm>
#include <charconv>
#include <map>

#include "bench/playback/scattered_zipf.h"
#include "tests/tuning/trial.h"

namespace barefs {
namespace {

using namespace std::chrono_literals;

// Random overwrites on a volume that is 85% full. `hot_percent` of them go to a tenth of the file.
void overwrite(std::string_view name, uint64_t hot_percent) {
  Trial trial("minflash");
  const uint64_t pages = trial.share(85) / kPage;
  const fs::InodeId file = trial.create(pages * kPage);
  trial.measure_steady(name, pages, [&](uint64_t) {
    const uint64_t page = trial.below(trial.below(100) < hot_percent ? pages / 10 : pages);
    return trial.write(file, page * kPage, kPage);
  });
}

// Overwrites of 8 KiB in 3,200 MiB on 4 GiB, drawn from a zipf distribution. Skew 0 is uniform.
void zipf(std::string_view name, double skew) {
  constexpr uint64_t kSize = 8 * kKiB;
  constexpr uint64_t kPlaces = 3200 * kMiB / kSize;
  Trial trial("minflash", "4G");
  const fs::InodeId file = trial.create(kPlaces * kSize);
  const bench::ScatteredZipf places(kPlaces, skew);
  Random random(2);
  const auto step = [&](uint64_t) { return trial.write(file, places.next(random) * kSize, kSize); };
  trial.measure_steady(name, 2 * kPlaces, step);
}

// A large file is written again in order, beside data that random overwrites have fragmented.
void rewrite(std::string_view name) {
  Trial trial("minflash");
  const uint64_t pages = trial.share(33) / kPage;
  const fs::InodeId file = trial.create(pages * kPage);
  const uint64_t other_pages = trial.share(57) / kPage;
  const fs::InodeId other = trial.create(other_pages * kPage);
  trial.run(other_pages,
            [&](uint64_t) { return trial.write(other, trial.below(other_pages) * kPage, kPage); });
  trial.measure(name, pages, [&](uint64_t i) { return trial.write(file, i * kPage, kPage); });
}

enum class Order : uint8_t { sequential, uniform, skewed };

// As `barefs bench fio --states aged`: a file of an eighth of the flash is overwritten, on a volume
// that is 80% full and whose other data is fragmented.
void aged_file(std::string_view name, uint64_t flash_bytes, Order order) {
  constexpr uint64_t kAgeingBytes = 32 * kKiB;
  const uint64_t file_bytes = flash_bytes / 8;
  Trial trial("minflash", std::to_string(flash_bytes).c_str());
  const fs::InodeId file = trial.create(file_bytes);
  const uint64_t slots = (trial.share(80) - file_bytes) / kAgeingBytes;
  const fs::InodeId other = trial.create(slots * kAgeingBytes);
  trial.run(2 * slots, [&](uint64_t) {
    return trial.write(other, trial.below(slots) * kAgeingBytes, kAgeingBytes);
  });
  trial.remount();
  const uint64_t size = order == Order::sequential ? 256 * kKiB : 8 * kKiB;
  const uint64_t count = file_bytes / size;
  const bench::ScatteredZipf places(count, order == Order::skewed ? 0.9 : 0);
  Random random(2);
  trial.measure(name, 2 * count, [&](uint64_t i) {
    const uint64_t place = order == Order::sequential ? i % count : places.next(random);
    return trial.write(file, place * size, size);
  });
}

// A volume fills with data that stays, while a twentieth of it is overwritten four times as fast.
void archive(std::string_view name) {
  Trial trial("minflash");
  const uint64_t pages = trial.share(5) / kPage;
  const fs::InodeId busy = trial.create(pages * kPage);
  const fs::InodeId kept = trial.create(trial.share(50));
  const uint64_t start = trial.share(50);
  trial.measure(name, trial.share(35) / kPage, [&](uint64_t i) -> Task<> {
    co_await trial.write(kept, start + i * kPage, kPage);
    for (int count = 0; count < 4; ++count)
      co_await trial.write(busy, trial.below(pages) * kPage, kPage);
  });
}

// Random overwrites on a volume that is 90% full. Each `period`-th is followed by a sync of its
// file or, with `of_log`, by a synced append to another.
void aged_syncs(std::string_view name, uint64_t period, bool of_log) {
  Trial trial("minflash");
  const uint64_t pages = trial.share(90) / kPage;
  const fs::InodeId file = trial.create(pages * kPage);
  const fs::InodeId log = trial.create(kMiB);
  trial.measure_steady(name, pages / 3, [&](uint64_t i) -> Task<> {
    const bool syncs = i % period == 0;
    co_await trial.write(file, trial.below(pages) * kPage, kPage, syncs && !of_log);
    if (syncs && of_log) co_await trial.write(log, i / period * 4096 % kMiB, 4096, true);
  });
}

// Writes of one to six units at random places, so that whole pages and odd ends are mixed.
void odd_sizes(std::string_view name) {
  Trial trial("minflash");
  const fs::InodeId file = trial.create();
  trial.measure(name, 20'000, [&](uint64_t) {
    return trial.write(file, trial.below(1 << 24) * 4096, (1 + trial.below(6)) * 4096);
  });
}

// Syncs a millisecond apart on MLC without SLC mode, whose pages pair at a distance of 6.
void lone_syncs(std::string_view name) {
  Trial trial("minflash-mlc", "2G", {"pairing_distance=6"});
  const fs::InodeId log = trial.create();
  trial.measure(name, 5000, [&](uint64_t i) -> Task<> {
    co_await trial.write(log, i * kPage, (1 + trial.below(4)) * 4096, true);
    co_await trial.pause(1ms);
  });
}

// As InnoDB does: each commit syncs its log, and batches of pages go to a ring and then to the
// table.
void database(std::string_view name) {
  constexpr uint64_t kRingPages = 128;
  constexpr uint64_t kBatch = 16;
  Trial trial("minflash-mlc");
  const uint64_t pages = trial.share(80) / kPage;
  const fs::InodeId table = trial.create(pages * kPage);
  const fs::InodeId ring = trial.create(kRingPages * kPage);
  const fs::InodeId log = trial.create(32 * kMiB);
  uint64_t commits = 0;
  const auto commit_some = [&]() -> Task<> {
    for (uint64_t i = 0; i < kBatch / 2; ++i) {
      co_await trial.write(log, ++commits / 8 * 4096 % (32 * kMiB), 4096, true);
    }
  };
  trial.measure_steady(name, pages / kBatch / 3, [&](uint64_t batch) -> Task<> {
    const Task<> committing = commit_some();
    for (const fs::InodeId file : {ring, table}) {
      for (uint64_t i = 0; i < kBatch; ++i) {
        const uint64_t page = file == ring ? (batch * kBatch + i) % kRingPages : trial.below(pages);
        co_await trial.write(file, page * kPage, kPage, i + 1 == kBatch);
      }
    }
    co_await committing;
  });
}

// 4 KiB appends, each synced. With `bulk_bytes`, so much is written beside each.
void syncs(std::string_view name, const char* profile, uint64_t bulk_bytes) {
  Trial trial(profile);
  const fs::InodeId log = trial.create();
  const fs::InodeId bulk = trial.create();
  trial.measure(name, 5000, [&](uint64_t i) -> Task<> {
    co_await trial.write(bulk, i * bulk_bytes, bulk_bytes);
    co_await trial.write(log, i * 4096, 4096, true);
  });
}

// Synced overwrites of 4 KiB on one SLC chip with small pages, three quarters full.
void small_chip(std::string_view name) {
  Trial trial("small-slc", "128M");
  const uint64_t units = trial.share(75) / 4096;
  const fs::InodeId file = trial.create(units * 4096);
  trial.measure_steady(name, units, [&](uint64_t) {
    return trial.write(file, trial.below(units) * 4096, 4096, true);
  });
}

// A file is written in pieces, with a pause after each, and then read in order.
void stream(std::string_view name, uint64_t piece, Nanos pause, bool syncs_each,
            bool is_wide = false) {
  constexpr uint64_t kFileBytes = 256 * kMiB;
  Trial trial("minflash", is_wide ? "32G" : "2G", {is_wide ? "boards=2" : "boards=1"});
  const fs::InodeId file = trial.create();
  trial.measure(name, kFileBytes / piece + 1, [&](uint64_t i) -> Task<> {
    co_await trial.write(file, i * piece, piece, syncs_each);
    co_await trial.pause(pause);
  });
  trial.measure_reading("  read back", file, kFileBytes);
}

// Random overwrites in bursts of 32 MiB, a second apart, on a volume that is 80% full.
void bursts(std::string_view name) {
  constexpr uint64_t kBurst = 2048;
  Trial trial("minflash");
  const uint64_t pages = trial.share(80) / kPage;
  const fs::InodeId file = trial.create(pages * kPage);
  const auto step = [&](uint64_t) { return trial.write(file, trial.below(pages) * kPage, kPage); };
  trial.run(pages, step);
  for (int burst = 0; burst < 3; ++burst) {
    trial.run(1, [&](uint64_t) { return trial.pause(1s); });
    trial.measure(name, kBurst, step);
  }
}

// One reader of 8 KiB at random, beside a steady writer, on a fresh volume of 8 GiB.
void reads_beside_writer(std::string_view name, uint64_t mb_per_s, bool reads_around) {
  constexpr uint64_t kReadBytes = 8 * kKiB;
  constexpr uint64_t kWriteBytes = 128 * kKiB;
  constexpr int kWrites = 2000;
  const Nanos period{kWriteBytes * 1000 / mb_per_s};
  Trial trial("minflash", "8G");
  const fs::InodeId read = trial.create(kGiB);
  const fs::InodeId written = trial.create();
  trial.remount({.read_around = reads_around});
  std::vector<Nanos> times;
  const auto keep_reading = [&](Nanos until) -> Task<> {
    for (Nanos began = trial.now(); began < until; began = trial.now()) {
      co_await trial.read(read, trial.below(kGiB / kReadBytes) * kReadBytes, kReadBytes);
      times.push_back(trial.now() - began);
    }
  };
  trial.run(1, [&](uint64_t) -> Task<> {
    const Task<> reading = keep_reading(trial.now() + kWrites * period);
    for (uint64_t i = 0; i < kWrites; ++i) {
      co_await trial.write(written, i * kWriteBytes, kWriteBytes);
      co_await trial.pause(period);
    }
    co_await reading;
  });
  std::ranges::sort(times);
  const auto micros_at = [&](size_t permille) {
    return times[times.size() * permille / 1000] / 1us;
  };
  fmt::print("{:<15}mean {} us  median {} us  99% {} us  99.9% {} us\n", name,
             kWrites * period / 1us / std::ssize(times), micros_at(500), micros_at(990),
             micros_at(999));
}

const std::map<std::string, void (*)(std::string_view), std::less<>> kScenarios{
    {"uniform", [](auto name) { overwrite(name, 0); }},
    {"skewed", [](auto name) { overwrite(name, 90); }},
    {"zipf", [](auto name) { zipf(name, 0.9); }},
    {"zipf-flat", [](auto name) { zipf(name, 0); }},
    {"rewrite", rewrite},
    {"small-in-order", [](auto name) { aged_file(name, kGiB, Order::sequential); }},
    {"small-random", [](auto name) { aged_file(name, kGiB, Order::uniform); }},
    {"small-zipf", [](auto name) { aged_file(name, kGiB, Order::skewed); }},
    {"large-in-order", [](auto name) { aged_file(name, 8 * kGiB, Order::sequential); }},
    {"large-random", [](auto name) { aged_file(name, 8 * kGiB, Order::uniform); }},
    {"large-zipf", [](auto name) { aged_file(name, 8 * kGiB, Order::skewed); }},
    {"database", database},
    {"archive", archive},
    {"odd-sizes", odd_sizes},
    {"lone-syncs", lone_syncs},
    {"aged-log", [](auto name) { aged_syncs(name, 4, true); }},
    {"aged-syncs", [](auto name) { aged_syncs(name, 1024, false); }},
    {"wide-array", [](auto name) { stream(name, 128 * kKiB, 0us, false, true); }},
    {"bursts", bursts},
    {"reads-beside", [](auto name) { reads_beside_writer(name, 15, false); }},
    {"reads-around", [](auto name) { reads_beside_writer(name, 15, true); }},
    {"reads-in-bulk", [](auto name) { reads_beside_writer(name, 100, false); }},
    {"syncs", [](auto name) { syncs(name, "minflash-mlc", 0); }},
    {"syncs-in-bulk", [](auto name) { syncs(name, "minflash", 64 * kKiB); }},
    {"small-chip", small_chip},
    {"fast-writer", [](auto name) { stream(name, 128 * kKiB, 0us, false); }},
    {"slow-writer", [](auto name) { stream(name, 64 * kKiB, 3s, false); }},
    {"large-syncs", [](auto name) { stream(name, 100 * kKiB, 0us, true); }},
};

}  // namespace
}  // namespace barefs

int main(int argc, char** argv) {
  std::vector<std::string_view> wanted(argv + 1, argv + argc);
  if (wanted.size() >= 2 && wanted.front() == "--parity") {
    if (std::from_chars(wanted[1].begin(), wanted[1].end(), barefs::provision.parity).ptr !=
        wanted[1].end()) {
      fmt::print(stderr, "--parity takes a number, not '{}'\n", wanted[1]);
      return 2;
    }
    wanted.erase(wanted.begin(), wanted.begin() + 2);
  }
  for (const std::string_view name : wanted) {
    if (barefs::kScenarios.contains(name)) continue;
    fmt::print(stderr, "there is no scenario '{}'; run with no argument to see them all\n", name);
    return 2;
  }
  for (const auto& [name, scenario] : barefs::kScenarios) {
    if (wanted.empty() || std::ranges::count(wanted, name) > 0) scenario(name);
  }
}
