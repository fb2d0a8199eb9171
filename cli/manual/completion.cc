#include "cli/manual/completion.h"

#include <algorithm>
#include <array>

namespace barefs::cli {
namespace {

const Command::Parameter* option_with_value(const Command& command, std::string_view word) {
  for (const Command::Parameter& parameter : command.parameters) {
    if (parameter.is_positional() || parameter.is_flag()) continue;
    if (std::ranges::count(parameter.spellings(), word) > 0) return &parameter;
  }
  return nullptr;
}

const Command::Parameter* argument_at(const Command& command, size_t position) {
  for (const Command::Parameter& parameter : command.parameters) {
    if (parameter.is_positional() && (position-- == 0 || parameter.repeats())) return &parameter;
  }
  return nullptr;
}

std::string_view paths_for(const Command::Parameter& parameter) {
  constexpr auto kFileNames = std::to_array<std::string_view>(
      {"DEVICE", "FILE", "IMAGE", "NAME|FILE.toml", "PATH", "SOCKET", "TARGET"});
  const std::string& name = parameter.is_positional() ? parameter.names : parameter.value_name;
  if (name == "DIR") return "directories";
  return std::ranges::count(kFileNames, name) > 0 ? "files" : "none";
}

std::string offer(std::string_view typed, std::string_view word, std::string_view meaning = "") {
  return word.starts_with(typed) ? fmt::format("{}\t{}\n", word, meaning) : "";
}

std::string offer_values(const Command::Parameter& parameter, std::string_view typed) {
  std::string answer = fmt::format("{}\n", paths_for(parameter));
  for (const std::string& value : parameter.choices) answer += offer(typed, value);
  for (const std::string& value : parameter.suggestions) answer += offer(typed, value);
  return answer;
}

std::string offer_options(const Command& command, std::string_view typed) {
  if (const size_t sign = typed.find('='); sign != std::string_view::npos) {
    const Command::Parameter* option = option_with_value(command, typed.substr(0, sign));
    return option != nullptr ? offer_values(*option, typed.substr(sign + 1)) : "none\n";
  }
  std::string answer = "none\n";
  for (const auto* parameters : {&command.parameters, &Command::common_flags()}) {
    for (const Command::Parameter& parameter : *parameters) {
      for (const std::string& spelling : parameter.spellings()) {
        answer += offer(typed, spelling, parameter.help);
      }
    }
  }
  return answer;
}

}  // namespace

std::string completions(const Command& top, std::span<const std::string> words) {
  const Command* command = &top;
  const Command::Parameter* awaiting_value = nullptr;
  size_t arguments = 0;
  for (; words.size() > 1; words = words.subspan(1)) {
    const std::string& word = words.front();
    const auto child = std::ranges::find(command->children, word, &Command::name);
    if (awaiting_value != nullptr) {
      awaiting_value = nullptr;
    } else if (word.starts_with('-')) {
      awaiting_value = option_with_value(*command, word);
    } else if (child != command->children.end()) {
      command = &*child;
    } else {
      ++arguments;
    }
  }

  const std::string typed = words.empty() ? "" : words.front();
  if (awaiting_value != nullptr) return offer_values(*awaiting_value, typed);
  if (!typed.starts_with('-') && !command->children.empty()) {
    std::string answer = "none\n";
    for (const Command& child : command->children) {
      answer += offer(typed, child.name, child.summary);
    }
    return answer;
  }
  const Command::Parameter* argument = argument_at(*command, arguments);
  if (typed.starts_with('-') || argument == nullptr) return offer_options(*command, typed);
  return offer_values(*argument, typed);
}

}  // namespace barefs::cli
