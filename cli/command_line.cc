#include "cli/command_line.h"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <map>

namespace barefs::cli {
namespace {

using CommandsByApp = std::map<const CLI::App*, const Command*>;

// The parser would wrap "-1" round to a huge count.
std::string refuse_negative(const std::string& value) {
  return value.starts_with('-') ? value + " is negative" : "";
}

template <class T>
CLI::Option* declare_target(CLI::App& app, const Command::Parameter& parameter, T& target) {
  if constexpr (std::is_same_v<T, bool>) {
    return app.add_flag(parameter.names, target, parameter.help);
  } else {
    CLI::Option* option = app.add_option(parameter.names, target, parameter.help);
    option->type_name(parameter.value_name);
    if constexpr (std::is_same_v<T, std::vector<std::string>>) {
      if (!option->get_positional()) option->allow_extra_args(false);
    } else if constexpr (std::is_arithmetic_v<T> || std::is_same_v<T, std::optional<uint64_t>>) {
      option->check(refuse_negative);
    }
    return option;
  }
}

void declare(CLI::App& app, const Command& command, CommandsByApp& commands) {
  commands[&app] = &command;
  app.set_version_flag("-V,--version", "barefs " BAREFS_VERSION);
  app.footer("Example:\n  " + command.example);
  for (const Command::Parameter& parameter : command.parameters) {
    CLI::Option* option = std::visit(
        [&](auto* target) { return declare_target(app, parameter, *target); }, parameter.target);
    option->required(parameter.required);
    if (!parameter.choices.empty()) {
      option->transform(CLI::IsMember(parameter.choices, CLI::ignore_case));
    }
  }
  app.require_subcommand(0, 1);
  for (const Command& child : command.children) {
    declare(*app.add_subcommand(child.name, child.summary), child, commands);
  }
}

// The innermost command that the line named, and its full name.
std::pair<const CLI::App*, std::string> chosen(const CLI::App& top) {
  const CLI::App* app = &top;
  std::string name = top.get_name();
  while (!app->get_subcommands().empty()) {
    app = app->get_subcommands().front();
    name += " " + app->get_name();
  }
  return {app, name};
}

}  // namespace

int run_command_line(const Command& root, std::vector<std::string> words) {
  const std::string called = words.empty() ? "" : std::filesystem::path(words[0]).filename();
  const auto alias = std::ranges::find_if(
      root.children, [&](const Command& child) { return called == child.name + "." + root.name; });
  const bool is_alias = alias != root.children.end();
  const Command& top = is_alias ? *alias : root;

  CLI::App app(top.summary, is_alias ? called : root.name);
  CommandsByApp commands;
  declare(app, top, commands);

  std::ranges::reverse(words);  // The parser takes its words from the back.
  if (!words.empty()) words.pop_back();
  try {
    app.parse(words);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    const auto [inner, name] = chosen(app);
    fmt::print(stderr, "{}: {}; see '{} --help'\n", name, error.what(), name);
    return commands.at(inner)->usage_exit_code;
  }

  const auto [inner, name] = chosen(app);
  const Command& command = *commands.at(inner);
  if (!command.action) {
    fmt::print(stderr, "{}", app.help());
    return command.usage_exit_code;
  }
  const Result<int> outcome = command.action();
  if (outcome) return *outcome;
  fmt::print(stderr, "{}: {}\n", name, outcome.error().describe());
  return command.failure_exit_code;
}

}  // namespace barefs::cli
