// barefs-sim: the long runs of the simulator, and the replay of any run. scripts/soak calls it.
#include <CLI/CLI.hpp>

#include "tests/sim/campaigns.h"

namespace barefs::sim {
namespace {

struct Request {
  uint64_t seed = 1;
  uint64_t cuts = 100'000;
  std::string device;
  std::optional<uint64_t> only_cut;
  bool with_losses = false;
  bool keep_going = false;
};

// Prints a failure, and returns how many there were.
int count_failure(const Result<>& outcome) {
  if (outcome) return 0;
  fmt::print("FAILED: {}", outcome.error().describe());
  std::fflush(stdout);
  return 1;
}

int run_on_each_device(const Request& request,
                       const std::function<Result<>(const Device&, Tally&)>& campaign) {
  int failures = 0;
  for (const Device& device : devices()) {
    if (!request.device.empty() && device.name != request.device) continue;
    Tally tally;
    failures += count_failure(campaign(device, tally));
    if (failures > 0 && !request.keep_going) break;
    fmt::print("{}: {}\n", device.name, tally.describe());
  }
  return failures;
}

int run_lives(const Request& request) {
  constexpr uint64_t kLivesPerLine = 100;
  int failures = 0;
  Tally tally;
  uint64_t seed = request.seed;
  for (; tally.cuts() < request.cuts && (failures == 0 || request.keep_going); ++seed) {
    const Device& device =
        request.device.empty() ? devices()[seed % devices().size()] : device_named(request.device);
    failures += count_failure(request.with_losses ? live_with_losses(device, seed, tally)
                                                  : live(device, seed, tally));
    if (seed % kLivesPerLine == 0) fmt::print(stderr, "{} cuts so far\n", tally.cuts());
  }
  fmt::print("seeds {} to {}: {}, {} failures\n", request.seed, seed - 1, tally.describe(),
             failures);
  return failures;
}

int run_command_line(int argc, char** argv) {
  std::vector<std::string> device_names;
  for (const Device& device : devices()) device_names.emplace_back(device.name);

  Request request;
  CLI::App app("Cuts the power under barefs, and checks that nothing is lost.");
  app.require_subcommand(1);
  CLI::App* const sweeps = app.add_subcommand("sweep", "Cut at every operation of a session");
  CLI::App* const stutters = app.add_subcommand("stutter", "Cut soon after each recovery");
  sweeps->add_option("--cut", request.only_cut, "Only at this operation");
  CLI::App* const lives = app.add_subcommand("random", "Cut at random, on faulty flash");
  lives->add_option("--cuts", request.cuts, "At least so many")->capture_default_str();
  lives->add_flag("--losses", request.with_losses, "Lose pages, blocks, chips and boards too");
  CLI::App* const losses = app.add_subcommand("losses", "Lose each page, block, chip and board");
  for (CLI::App* const command : {sweeps, stutters, lives, losses}) {
    command->add_option("--device", request.device, "Only this one")
        ->check(CLI::IsMember(device_names));
    command->add_option("--seed", request.seed)->capture_default_str();
    command->add_flag("--keep-going", request.keep_going, "Go on after a failure");
  }
  CLI11_PARSE(app, argc, argv);
  const auto campaign = [&](const Device& device, Tally& tally) {
    if (losses->parsed()) return sweep_losses(device, request.seed, tally);
    return sweeps->parsed() ? sweep(device, request.seed, tally, request.only_cut)
                            : stutter(device, request.seed, tally);
  };
  return (lives->parsed() ? run_lives(request) : run_on_each_device(request, campaign)) == 0 ? 0
                                                                                             : 1;
}

}  // namespace
}  // namespace barefs::sim

int main(int argc, char** argv) { return barefs::sim::run_command_line(argc, argv); }
