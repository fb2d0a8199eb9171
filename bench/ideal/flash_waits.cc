#include "bench/ideal/flash_waits.h"

#include "base/try.h"
#include "device-emu/raw_bench.h"

namespace barefs::bench {

Result<FlashWaits> FlashWaits::of(const emu::Profile& profile) {
  TRY_ASSIGN(const auto read, emu::run_raw_bench(profile, {.random = true, .pages = 1000}));
  TRY_ASSIGN(const auto program, emu::run_raw_bench(profile, {.writes = true, .pages = 1000}));
  const auto from_us = [](double time) {
    return std::chrono::round<Nanos>(std::chrono::duration<double, std::micro>(time));
  };
  return FlashWaits{from_us(read.mean_latency_us), from_us(program.min_latency_us)};
}

}  // namespace barefs::bench
