#include "bench/virtual/virtual_experiment.h"

#include <algorithm>

#include "base/random.h"
#include "base/try.h"
#include "bench/playback/synthetic.h"
#include "bench/runner/ageing.h"
#include "bench/runner/experiment.h"
#include "bench/runner/steady_state.h"
#include "bench/virtual/virtual_player.h"
#include "rawflash/trace/request_tracer.h"

namespace barefs::bench {
namespace {

// The ballast lies behind the workload's data, in the one file or on the one disk.
class VirtualRunner {
 public:
  static Result<VirtualRunner> of(const Experiment& experiment) {
    VirtualRunner runner(experiment);
    TRY_ASSIGN(runner.profile_, emu::make_profile(experiment.flash));
    TRY_ASSIGN(runner.usable_bytes_, virtual_usable_bytes(experiment));
    return runner;
  }

  [[nodiscard]] const emu::Profile& profile() const { return profile_; }
  [[nodiscard]] uint64_t usable_bytes() const { return usable_bytes_; }

  Result<> check() const {
    for (const Stack& stack : experiment_->stacks) {
      TRY_ASSIGN(const auto blank, with_context(stack.name, blank_stack(stack)));
      const uint64_t room = blank->usage().usable_bytes;
      for (const Case& chosen : experiment_->cases) {
        const uint64_t needed = chosen.workload.dataset.estimated_bytes + ballast_for(chosen);
        if (needed <= room) continue;
        return fail(ENOSPC, "{} holds only {} of the {} of data; lower --fill, or raise --size",
                    stack.name, format_size(room), format_size(needed));
      }
    }
    return {};
  }

  Result<Run> run(const Case& chosen, const Stack& kind, uint64_t seed,
                  const Heartbeat& heartbeat) const {
    constexpr double kPreparingShare = 0.2;
    TRY_ASSIGN(const auto stack, blank_stack(kind));
    TRY(fill_and_age(*stack, chosen, seed, part_of(heartbeat, 0, kPreparingShare)));
    TRY(stack->remount_with_timing());
    const auto read_usage = [&stack]() -> Result<Usage> { return stack->usage(); };
    TRY_ASSIGN(const Usage before, usage_at_rest(read_usage, [&stack](Nanos time) -> Result<> {
                 stack->loop().run(stack->loop().sleep_for(time));
                 return {};
               }));
    Random seeds(seed);
    const auto round = [&] {
      stack->flash().start_tracing();
      return play_on_virtual_stack(*stack, chosen.workload.playback(seeds.next()),
                                   part_of(heartbeat, kPreparingShare, 1));
    };
    TRY_ASSIGN(Run outcome, measure_rounds(chosen.workload, before, round, read_usage));
    outcome.splits = stack->flash().tracer()->splits();
    return outcome;
  }

 private:
  explicit VirtualRunner(const Experiment& experiment) : experiment_(&experiment) {}

  Result<std::unique_ptr<VirtualStack>> blank_stack(const Stack& stack) const {
    return stack.is_baseline ? VirtualStack::of_ftl(stack, profile_, usable_bytes_)
                             : VirtualStack::of_barefs(stack, profile_);
  }

  [[nodiscard]] uint64_t ballast_for(const Case& chosen) const {
    if (chosen.state == State::fresh) return 0;
    return ballast_bytes(usable_bytes_, experiment_->fill_percent,
                         chosen.workload.dataset.estimated_bytes);
  }

  Result<> fill_and_age(VirtualStack& stack, const Case& chosen, uint64_t seed,
                        const Heartbeat& heartbeat) const {
    const uint64_t data_bytes = chosen.workload.dataset.estimated_bytes;
    const uint64_t all_bytes = data_bytes + ballast_for(chosen);
    TRY(play_on_virtual_stack(stack, {sequential_writes(all_bytes), all_bytes / kMiB, all_bytes},
                              part_of(heartbeat, 0, 0.3)));
    const uint64_t places = ballast_for(chosen) / kAgeingWriteBytes;
    const RandomWrites ageing{data_bytes, places, kAgeingWriteBytes, kAgeingPasses * places};
    TRY(play_on_virtual_stack(stack, {ageing.stream(seed), ageing.count, all_bytes},
                              part_of(heartbeat, 0.3, 1)));
    return {};
  }

  const Experiment* experiment_;
  emu::Profile profile_;
  uint64_t usable_bytes_ = 0;
};

}  // namespace

Result<> make_stacks_virtual(std::vector<Stack>& stacks) {
  for (Stack& stack : stacks) {
    if (stack.is_bound || stack.name.starts_with(kBarefsUncompressed)) {
      return fail(EINVAL,
                  "the stack {} needs real mounts; with --virtual choose from {}, {} and {}",
                  stack.name, kBarefs, kFtlWithSlcBuffer, kPlainFtl);
    }
    std::string& text = stack.description;
    text = stack.is_baseline ? "the bare " + text.substr(text.find("page FTL"))
                             : "barefs, without FUSE or compression";
  }
  return {};
}

Result<uint64_t> virtual_usable_bytes(const Experiment& experiment) {
  TRY_ASSIGN(const emu::Profile profile, emu::make_profile(experiment.flash));
  TRY_ASSIGN(const auto blank, VirtualStack::of_barefs(experiment.reference_stack(), profile));
  return blank->usage().usable_bytes;
}

Result<> check_virtual_experiment(const Experiment& experiment) {
  TRY_ASSIGN(const VirtualRunner runner, VirtualRunner::of(experiment));
  return runner.check();
}

Result<> run_virtual_experiment(const Experiment& experiment, Results& results,
                                const std::function<Result<>()>& save) {
  constexpr double kSpeedOverRealClock = 8;  // A guess, for the first estimate of the time left.
  TRY_ASSIGN(const VirtualRunner runner, VirtualRunner::of(experiment));
  TRY(runner.check());
  results.settings.emplace_back("clock", "virtual");
  begin_results(experiment, runner.profile(), runner.usable_bytes(), results);
  std::vector<Step> steps;
  for (size_t index = 0; index < experiment.cases.size(); ++index) {
    for (uint32_t repeat = 0; repeat < experiment.repeats; ++repeat) {
      for (size_t stack = 0; stack < experiment.stacks.size(); ++stack) {
        const auto action = [&, index, repeat, stack](const Heartbeat& heartbeat) -> Result<> {
          TRY_ASSIGN(Run run, runner.run(experiment.cases[index], experiment.stacks[stack],
                                         experiment.seed_of(repeat), heartbeat));
          results.cases[index].runs[stack].push_back(std::move(run));
          return save();
        };
        const std::string kind =
            fmt::format("{}: {}", results.cases[index].title(), experiment.stacks[stack].name);
        steps.push_back({fmt::format("{} ({} of {})", kind, repeat + 1, experiment.repeats), kind,
                         experiment.cases[index].workload.guessed_seconds / kSpeedOverRealClock,
                         action});
      }
    }
  }
  return run_steps(steps);
}

}  // namespace barefs::bench
