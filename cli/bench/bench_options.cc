#include "cli/bench/bench_options.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

#include <charconv>

#include "base/process.h"
#include "base/try.h"
#include "bench/workloads/ycsb/spec.h"
#include "cli/device_flags.h"

namespace barefs::cli {

Result<std::vector<std::string>> comma_list(const char* flag, const std::string& text) {
  std::vector<std::string> items = absl::StrSplit(
      absl::AsciiStrToLower(text), absl::ByAnyChar(", \t\n\v\f\r"), absl::SkipEmpty());
  if (items.empty()) return fail(EINVAL, "{} is empty; give it a list, or leave it out", flag);
  return items;
}

Result<std::vector<uint32_t>> client_counts(const std::string& text) {
  TRY_ASSIGN(const auto items, comma_list("--clients", text));
  std::vector<uint32_t> counts;
  for (const std::string& item : items) {
    uint32_t count = 0;
    const char* end = item.data() + item.size();
    if (std::from_chars(item.data(), end, count).ptr != end || count < 1 ||
        count > bench::kMaxYcsbClients) {
      return fail(EINVAL, "--clients: \"{}\" is not a number from 1 to {}", item,
                  bench::kMaxYcsbClients);
    }
    counts.push_back(count);
  }
  return counts;
}

Result<std::optional<uint32_t>> one_client_count(const BenchOptions& options) {
  if (!options.clients) return std::optional<uint32_t>();
  TRY_ASSIGN(const auto counts, client_counts(*options.clients));
  if (counts.size() == 1) return std::optional(counts.front());
  return fail(EINVAL, "--clients takes one number here; for several, use --vary clients={}",
              *options.clients);
}

Result<std::vector<bench::State>> chosen_states(const BenchOptions& options, const char* usual) {
  TRY_ASSIGN(const auto items, comma_list("--states", options.states.value_or(usual)));
  std::vector<bench::State> states;
  for (const std::string& item : items) {
    if (item != "fresh" && item != "aged") {
      return fail(EINVAL, "--states: \"{}\" is neither fresh nor aged", item);
    }
    states.push_back(item == "fresh" ? bench::State::fresh : bench::State::aged);
  }
  return states;
}

Result<BenchSetup> bench_setup(const BenchOptions& options) {
  // These only keep out what cannot have been meant, and what would overflow a count or a time.
  constexpr uint64_t kMostRepeats = 100;
  constexpr uint64_t kMostSeconds = 1'000'000;
  const bool quick = options.workloads.quick;
  const uint64_t repeats = options.repeats.value_or(quick ? 2 : 3);
  const uint64_t seconds = options.seconds.value_or(quick && !options.has_fixed_work ? 1 : 0);
  if (repeats < 1 || repeats > kMostRepeats) {
    return fail(EINVAL, "--repeats is {}, but must be from 1 to {}", repeats, kMostRepeats);
  }
  if (seconds > kMostSeconds) return fail(EINVAL, "--seconds must be at most {}", kMostSeconds);

  BenchSetup setup{.experiment = {.flash = options.flash,
                                  .repeats = static_cast<uint32_t>(repeats),
                                  .output_directory = output_directory_of(options),
                                  .scratch_directory = options.scratch,
                                  .cache_directory = options.cache},
                   .workloads = options.workloads};
  setup.workloads.ycsb_warm_up = options.warm_up.value_or(0);
  if (quick && !options.flash.size) setup.experiment.flash.size = "1G";
  TRY_ASSIGN(setup.profile, emu::make_profile(setup.experiment.flash));
  TRY_ASSIGN(setup.experiment.program, own_executable());
  setup.workloads.raw_flash_bytes = setup.profile.geometry.raw_bytes();
  if (seconds > 0) setup.workloads.time_limit = std::chrono::seconds(seconds);
  return setup;
}

Command& add_run_flags(Command& command, BenchOptions& options) {
  return add_flash_flags(command, options.flash)
      .flag("--quick", options.workloads.quick, "A first look: 1 GiB of flash, and less work")
      .option("--out", "DIR", &options.out, "Where the results go (default barefs-results)")
      .option("--repeats", "N", &options.repeats, "Runs of each case (default 3; for targets, 1)")
      .option("--scratch", "DIR", &options.scratch, "Where the images lie (default: memory)")
      .option("--cache", "DIR", &options.cache, "Keeps prepared images here, and reuses them");
}

Command& add_time_limit_flag(Command& command, BenchOptions& options) {
  return command.option("--seconds", "N", &options.seconds,
                        "Ends each run after this long; 0 for no limit");
}

}  // namespace barefs::cli
