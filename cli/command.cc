#include "cli/command.h"

#include <absl/strings/str_split.h>

#include <utility>

namespace barefs::cli {

std::vector<std::string> Command::Parameter::spellings() const {
  if (is_positional()) return {};
  return absl::StrSplit(names, ',');
}

const std::vector<Command::Parameter>& Command::common_flags() {
  constexpr bool* kNoTarget = nullptr;
  static const std::vector<Parameter> kFlags{{"-h,--help", kNoTarget, "Print the help"},
                                             {"-V,--version", kNoTarget, "Print the version"}};
  return kFlags;
}

Command& Command::add(std::string child_name, std::string child_summary,
                      std::string child_example) {
  return children.emplace_back(Command{.name = std::move(child_name),
                                       .summary = std::move(child_summary),
                                       .example = std::move(child_example)});
}

Command& Command::argument(std::string value_name, Target target, std::string help) {
  return option(std::move(value_name), "", target, std::move(help)).required();
}

Command& Command::flag(std::string names, bool& target, std::string help) {
  return option(std::move(names), "", &target, std::move(help));
}

Command& Command::option(std::string names, std::string value_name, Target target,
                         std::string help) {
  parameters.push_back({std::move(names), target, std::move(help), std::move(value_name)});
  return *this;
}

Command& Command::required(bool is_required) {
  parameters.back().required = is_required;
  return *this;
}

Command& Command::one_of(std::vector<std::string> choices) {
  parameters.back().choices = std::move(choices);
  return *this;
}

Command& Command::takes_rest() {
  parameters.back().takes_rest = true;
  return *this;
}

Command& Command::such_as(std::vector<std::string> suggestions) {
  parameters.back().suggestions = std::move(suggestions);
  return *this;
}

Command& Command::explain(std::string paragraph) {
  paragraphs.push_back(std::move(paragraph));
  return *this;
}

Command& Command::list(std::string title, std::vector<Glossary::Entry> entries) {
  glossaries.push_back({std::move(title), std::move(entries)});
  return *this;
}

Command& Command::runs(std::function<Result<int>()> new_action) {
  action = std::move(new_action);
  return *this;
}

}  // namespace barefs::cli
