#include "cli/manual/help.h"

#include <fmt/format.h>

#include <algorithm>

#include "cli/text/wrapped_text.h"

namespace barefs::cli {
namespace {

// "DEVICE", "-f, --force" or "--op read|write".
std::string label_of(const Command::Parameter& parameter) {
  if (parameter.is_positional()) return parameter.names;
  const std::string names = fmt::format("{}", fmt::join(parameter.spellings(), ", "));
  if (parameter.is_flag()) return names;
  if (parameter.choices.empty()) return names + " " + parameter.value_name;
  return fmt::format("{} {}", names, fmt::join(parameter.choices, "|"));
}

Command::Glossary::Entry entry_for(const Command::Parameter& parameter) {
  if (!parameter.is_positional() || parameter.choices.empty()) {
    return {label_of(parameter), parameter.help};
  }
  return {parameter.names,
          fmt::format("{}: {}", parameter.help, fmt::join(parameter.choices, ", "))};
}

std::string glossary_text(const Command::Glossary& glossary) {
  // A longer term gets a line of its own, which leaves the meanings at least 52 of the 80 columns.
  constexpr size_t kLongestTermBeside = 24;
  constexpr size_t kMarginAndGap = 4;
  size_t longest = 0;
  for (const auto& entry : glossary.entries) {
    longest = std::max(longest, std::min(entry.term.size(), kLongestTermBeside));
  }
  std::string text = fmt::format("\n{}:\n", glossary.title);
  for (const auto& entry : glossary.entries) {
    text += wrapped_text("  " + entry.term, longest + kMarginAndGap, entry.meaning);
  }
  return text;
}

}  // namespace

std::string usage_of(const Command& command) {
  if (!command.children.empty()) return "COMMAND ...";
  std::string options = "[OPTIONS]";
  std::string arguments;
  for (const Command::Parameter& parameter : command.parameters) {
    if (parameter.is_positional()) {
      const std::string word = (parameter.takes_rest ? "-- " : "") + parameter.names +
                               (parameter.repeats() ? "..." : "");
      arguments += parameter.required ? " " + word : " [" + word + "]";
    } else if (parameter.required) {
      options += " " + label_of(parameter);
    }
  }
  return options + arguments;
}

std::vector<Command::Glossary> glossaries_of(const Command& command) {
  Command::Glossary commands{"Commands"};
  for (const Command& child : command.children) {
    commands.entries.push_back({child.name, child.summary});
  }
  Command::Glossary arguments{"Arguments"};
  Command::Glossary options{"Options"};
  for (const Command::Parameter& parameter : command.parameters) {
    (parameter.is_positional() ? arguments : options).entries.push_back(entry_for(parameter));
  }
  for (const Command::Parameter& parameter : Command::common_flags()) {
    options.entries.push_back(entry_for(parameter));
  }
  std::vector<Command::Glossary> all{commands, arguments, options};
  all.insert(all.end(), command.glossaries.begin(), command.glossaries.end());
  std::erase_if(all, [](const Command::Glossary& glossary) { return glossary.entries.empty(); });
  return all;
}

std::string help_text(const Command& command, const std::string& full_name) {
  std::string text = fmt::format("Usage: {} {}\n\n", full_name, usage_of(command));
  text += wrapped_text("", 0, command.summary + ".");
  for (const std::string& paragraph : command.paragraphs) {
    text += "\n" + wrapped_text("", 0, paragraph);
  }
  for (const Command::Glossary& glossary : glossaries_of(command)) text += glossary_text(glossary);
  return text + fmt::format("\nExample:\n  {}\n", command.example);
}

}  // namespace barefs::cli
