// A subcommand, as its own file describes it. Only command_line.cc sees the argument parser.
//
//   auto options = std::make_shared<Options>();
//   parent.add("stat", "Show space, traffic and wear", "barefs stat /mnt --json")
//       .argument("TARGET", options->target, "A mount point or a device")
//       .flag("--json", options->json, "Print JSON")
//       .runs([options] { return run_stat(*options); });
#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "base/result.h"

namespace barefs::cli {

struct Command {
  using Target =
      std::variant<bool*, uint32_t*, uint64_t*, double*, std::string*, std::optional<uint64_t>*,
                   std::optional<std::string>*, std::vector<std::string>*>;

  struct Parameter {
    std::string names;  // "DEVICE", or "-f,--force".
    Target target;
    std::string help;
    std::string value_name;
    std::vector<std::string> choices;  // If any, the only values; letter case is ignored.
    bool required = false;
  };

  // Adds a subcommand and returns it.
  Command& add(std::string child_name, std::string child_summary, std::string child_example);

  Command& argument(std::string value_name, Target target, std::string help);
  Command& flag(std::string names, bool& target, std::string help);
  Command& option(std::string names, std::string value_name, Target target, std::string help);

  // These two refine the parameter that was added last.
  Command& required(bool is_required = true);
  Command& one_of(std::vector<std::string> choices);

  // The action yields the exit code. An error is printed after the command's name, and the program
  // exits with `failure_exit_code`.
  Command& runs(std::function<Result<int>()> new_action);

  std::string name;
  std::string summary;
  std::string example;
  std::vector<Parameter> parameters;
  std::list<Command> children;
  std::function<Result<int>()> action;
  int failure_exit_code = 1;
  int usage_exit_code = 2;
};

}  // namespace barefs::cli
