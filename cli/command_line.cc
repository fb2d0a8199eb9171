#include "cli/command_line.h"

#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <map>
#include <system_error>

#include "cli/manual/completion.h"
#include "cli/manual/help.h"
#include "cli/text/output.h"

namespace barefs::cli {
namespace {

using CommandsByApp = std::map<const CLI::App*, const Command*>;

// The parser would wrap "-1" round to a huge count, and read "010" as 8.
std::string check_whole_number(std::string& value) {
  if (value.empty() || value.find_first_not_of("0123456789") != std::string::npos) {
    return fmt::format("'{}' is not a whole number of 0 or more", value);
  }
  value.erase(0, std::min(value.find_first_not_of('0'), value.size() - 1));
  return "";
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
    } else if constexpr (std::is_integral_v<T> || std::is_same_v<T, std::optional<uint64_t>>) {
      option->transform(CLI::Validator(check_whole_number, ""));
    }
    return option;
  }
}

void declare(CLI::App& app, const Command& command, CommandsByApp& commands) {
  commands[&app] = &command;
  app.set_version_flag("-V,--version", "barefs " BAREFS_VERSION);
  for (const Command::Parameter& parameter : command.parameters) {
    CLI::Option* option = std::visit(
        [&](auto* target) { return declare_target(app, parameter, *target); }, parameter.target);
    option->required(parameter.required && !parameter.takes_rest);
    if (!parameter.choices.empty()) {
      option->transform(CLI::IsMember(parameter.choices, CLI::ignore_case));
    }
  }
  app.require_subcommand(0, 1);
  for (const Command& child : command.children) {
    declare(*app.add_subcommand(child.name, child.summary), child, commands);
  }
}

// The parser would split a word such as "[a,b]", and take "++" for the end of a command. So the
// words that are meant for another program go straight to their parameter. It is yielded with them.
std::pair<std::vector<std::string>*, std::vector<std::string>> cut_off_rest(
    const Command& top, std::vector<std::string>& words) {
  const Command* command = &top;
  for (const std::string& word : words) {
    const auto child = std::ranges::find(command->children, word, &Command::name);
    if (child == command->children.end()) break;
    command = &*child;
  }
  const auto taker = std::ranges::find_if(command->parameters, &Command::Parameter::takes_rest);
  const auto mark = std::ranges::find(words, "--");
  if (taker == command->parameters.end() || mark == words.end()) return {};
  std::vector<std::string> rest(mark + 1, words.end());
  words.erase(mark, words.end());
  return {std::get<std::vector<std::string>*>(taker->target), std::move(rest)};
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

// The parser's own words for a stray one name neither what it took it for nor what would do.
std::string complaint_about(const CLI::ParseError& error, const CLI::App& app,
                            const Command& command) {
  const std::vector<std::string> strays = app.remaining();
  if (strays.empty()) return error.what();
  const std::string& word = strays.front();
  if (word.starts_with('-')) return fmt::format("there is no option {}", word);
  if (command.children.empty()) return fmt::format("'{}' is one argument too many", word);
  return fmt::format("there is no command '{}'", word);
}

// Output that was cut short, as on a full disk, must not pass for success.
Result<int> run_action(const Command& command) {
  constexpr const char* kComplaint = "cannot write to standard output";
  try {
    Result<int> outcome = command.action();
    if (!outcome || *outcome != 0) return outcome;
    if (std::fflush(stdout) != 0) return fail_errno(kComplaint);
    if (std::ferror(stdout) != 0) return fail(EIO, "{}", kComplaint);
    return outcome;
  } catch (const std::system_error& error) {  // As fmt::print() throws.
    if (std::ferror(stdout) == 0) throw;
    return fail(error.code().value(), "{}: {}", kComplaint, error.code().message());
  }
}

}  // namespace

int run_command_line(const Command& root, std::vector<std::string> words) {
  const std::string called = words.empty() ? "" : std::filesystem::path(words[0]).filename();
  if (!words.empty()) words.erase(words.begin());
  const auto alias = std::ranges::find_if(root.children, [&](const Command& child) {
    return child.has_own_program && called == child.name + "." + root.name;
  });
  const bool is_alias = alias != root.children.end();
  const Command& top = is_alias ? *alias : root;
  if (!words.empty() && words.front() == "--complete") {
    fmt::print("{}", completions(top, std::span(words).subspan(1)));
    return 0;
  }

  if (!is_alias && !words.empty() && words.front() == "help") {
    words.erase(words.begin());
    words.emplace_back("--help");
  }

  CLI::App app(top.summary, is_alias ? called : root.name);
  CommandsByApp commands;
  declare(app, top, commands);

  const auto [taker, rest] = cut_off_rest(top, words);
  std::ranges::reverse(words);  // The parser takes its words from the back.
  try {
    app.parse(words);
  } catch (const CLI::CallForHelp&) {
    const auto [inner, name] = chosen(app);
    fmt::print("{}", help_text(*commands.at(inner), name));
    return 0;
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    const auto [inner, name] = chosen(app);
    print_line(stderr, "{}: {}; see '{} --help'", name,
               complaint_about(error, *inner, *commands.at(inner)), name);
    return commands.at(inner)->usage_exit_code;
  }

  if (taker != nullptr) taker->insert(taker->end(), rest.begin(), rest.end());
  const auto [inner, name] = chosen(app);
  const Command& command = *commands.at(inner);
  if (!command.action) {
    fmt::print(stderr, "{}", help_text(command, name));
    return command.usage_exit_code;
  }
  const Result<int> outcome = run_action(command);
  if (outcome) return *outcome;
  print_line(stderr, "{}: {}", name, outcome.error().describe());
  return command.failure_exit_code;
}

}  // namespace barefs::cli
