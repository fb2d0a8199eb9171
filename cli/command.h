// A subcommand, as its own file describes it: for the parser, for --help, for its man page and for
// the shells. Only command_line.cc sees the argument parser.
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
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "base/result.h"

namespace barefs::cli {

struct Command {
  using Target =
      std::variant<bool*, uint32_t*, uint64_t*, double*, std::string*, std::optional<uint64_t>*,
                   std::optional<std::string>*, std::vector<std::string>*>;

  struct Parameter {
    [[nodiscard]] bool is_positional() const { return !names.starts_with('-'); }
    [[nodiscard]] bool is_flag() const { return std::holds_alternative<bool*>(target); }
    [[nodiscard]] bool repeats() const {
      return std::holds_alternative<std::vector<std::string>*>(target);
    }

    // {"-f", "--force"}. An argument has none.
    [[nodiscard]] std::vector<std::string> spellings() const;

    std::string names;  // "DEVICE", or "-f,--force".
    Target target;
    std::string help;
    std::string value_name;
    std::vector<std::string> choices;      // If any, the only values; letter case is ignored.
    std::vector<std::string> suggestions;  // Some of the values, for a shell to offer.
    bool required = false;
    bool takes_rest = false;  // It gets the words after "--", which the parser never sees.
  };

  // A titled list, such as the exit codes.
  struct Glossary {
    struct Entry {
      std::string term;
      std::string meaning;
    };

    std::string title;
    std::vector<Entry> entries;
  };

  // --help and --version, which every command has.
  static const std::vector<Parameter>& common_flags();

  // Adds a subcommand and returns it.
  Command& add(std::string child_name, std::string child_summary, std::string child_example);

  Command& argument(std::string value_name, Target target, std::string help);
  Command& flag(std::string names, bool& target, std::string help);
  Command& option(std::string names, std::string value_name, Target target, std::string help);

  // These four refine the parameter that was added last.
  Command& required(bool is_required = true);
  Command& one_of(std::vector<std::string> choices);
  Command& such_as(std::vector<std::string> suggestions);
  Command& takes_rest();

  // These two add to the help.
  Command& explain(std::string paragraph);
  Command& list(std::string title, std::vector<Glossary::Entry> entries);

  // The action yields the exit code. An error is printed after the command's name, and the program
  // exits with `failure_exit_code`.
  Command& runs(std::function<Result<int>()> new_action);

  std::string name;
  std::string summary;
  std::string example;
  std::vector<std::string> paragraphs;
  std::vector<Parameter> parameters;
  std::vector<Glossary> glossaries;
  std::list<Command> children;
  std::function<Result<int>()> action;
  int failure_exit_code = 1;
  int usage_exit_code = 2;
  bool has_own_program = false;  // As "barefs mkfs" has in mkfs.barefs.
};

}  // namespace barefs::cli
