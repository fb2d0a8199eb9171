// The flags that the `barefs bench` commands share, and what they say once they are checked.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "bench/runner/plan.h"
#include "bench/workloads/choice.h"
#include "cli/command.h"

namespace barefs::cli {

struct BenchOptions {
  emu::ProfileChoice flash;
  bench::WorkloadChoice workloads;
  std::string out = "barefs-results";
  std::string kernel_fs = "ext4";
  std::optional<std::string> names;  // These five are lists, with commas.
  std::optional<std::string> stacks;
  std::optional<std::string> states;
  std::optional<std::string> clients;
  std::optional<std::string> parts;
  std::optional<std::string> fill;
  std::vector<std::string> variations;
  std::vector<std::string> mount_options;
  std::vector<std::string> mkfs_options;
  bool is_virtual = false;
  bool is_full = false;
  std::optional<uint64_t> repeats;
  std::optional<uint64_t> seconds;
  std::optional<uint64_t> warm_up;
  std::optional<std::string> scratch;
  std::optional<std::string> cache;

  // These are the command's own, and no flags.
  bool has_fixed_work = false;  // So --quick sets no time limit.
  bool needs_room = false;      // Its workloads need WorkloadChoice::room_bytes.
  const char* usual_states = "fresh,aged";
};

// In lower case, without spaces.
Result<std::vector<std::string>> comma_list(const char* flag, const std::string& text);

Result<std::vector<uint32_t>> client_counts(const std::string& text);

// For a command whose --clients is no list.
Result<std::optional<uint32_t>> one_client_count(const BenchOptions& options);

// `usual` is the list that holds without --states.
Result<std::vector<bench::State>> chosen_states(const BenchOptions& options, const char* usual);

// Where the output of a user's program is kept.
inline std::string output_directory_of(const BenchOptions& options) {
  return options.out + "/output";
}

// What the flags of add_run_flags() and add_time_limit_flag() say.
struct BenchSetup {
  emu::Profile profile;
  bench::Experiment experiment;  // Without stacks or cases.
  bench::WorkloadChoice workloads;
};

Result<BenchSetup> bench_setup(const BenchOptions& options);

Command& add_run_flags(Command& command, BenchOptions& options);
Command& add_time_limit_flag(Command& command, BenchOptions& options);

}  // namespace barefs::cli
