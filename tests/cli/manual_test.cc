// The help, the man pages, the completions and the pages under docs/ agree with the commands.
#include <gmock/gmock.h>

#include <filesystem>
#include <iomanip>
#include <sstream>

#include "base/text_file.h"
#include "cli/command_line.h"
#include "cli/commands.h"
#include "cli/manual/completion.h"
#include "cli/manual/man_pages.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs::cli {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

struct PlacedCommand {
  Command& command;
  Arguments path;  // The words after "barefs".
};

std::vector<PlacedCommand> flattened(Command& root) {
  std::vector<PlacedCommand> all{{root, {}}};
  for (size_t i = 0; i < all.size(); ++i) {
    for (Command& child : all[i].command.children) {
      Arguments path = all[i].path;
      path.push_back(child.name);
      all.push_back({child, path});
    }
  }
  return all;
}

Arguments followed_by(Arguments words, const std::string& last) {
  words.push_back(last);
  return words;
}

std::vector<std::string> lines_of(const std::string& text) {
  std::istringstream stream(text);
  std::vector<std::string> lines;
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
  return lines;
}

std::string whole_manual() {
  std::string text = must(read_text_file(BAREFS_SOURCE "/README.md"));
  for (const auto& page : std::filesystem::directory_iterator(BAREFS_SOURCE "/docs")) {
    if (page.path().extension() == ".md") text += must(read_text_file(page.path()));
  }
  return text;
}

// The calls of our programs on a line of shell, but for those that need the shell to expand them.
std::vector<Arguments> our_calls_in(const std::string& line) {
  std::vector<Arguments> calls(1);
  std::istringstream words(line);
  for (std::string word; words >> std::quoted(word, '\'') && word != "#";) {
    const bool is_operator = word.find_first_not_of("&|<>\\") == std::string::npos;
    const bool is_last = is_operator || word.ends_with(';');
    if (word.ends_with(';')) word.pop_back();
    if (!is_operator && word != "sudo" && word != "do") calls.back().push_back(word);
    if (is_last) calls.emplace_back();
  }
  std::erase_if(calls, [](const Arguments& call) {
    const auto is_expanded = [](const std::string& word) {
      return word.find('$') != std::string::npos;
    };
    return call.empty() || !call[0].ends_with("barefs") || std::ranges::any_of(call, is_expanded);
  });
  return calls;
}

// Whether the parser takes the words, and would run a command.
testing::AssertionResult parses(const Arguments& words) {
  static constexpr int kWouldRun = 99;
  Command root = all_commands();
  for (const PlacedCommand& placed : flattened(root)) {
    auto& action = placed.command.action;
    // The action owns what the parser writes to.
    if (action) action = [owner = action] { return Result<int>(kWouldRun); };
  }
  if (run_command_line(root, words) == kWouldRun) return testing::AssertionSuccess();
  return testing::AssertionFailure() << testing::PrintToString(words);
}

TEST(EveryCommand, HasAVersionAndHelpThatFitsATerminalAndShowsAnExample) {
  Command root = all_commands();
  for (const auto& [command, path] : flattened(root)) {
    SCOPED_TRACE(testing::PrintToString(path));
    const ProcessOutcome version = run_barefs(followed_by(path, "--version"));
    EXPECT_TRUE(exits_with(0, version));
    EXPECT_THAT(version.output, testing::MatchesRegex("barefs [0-9]+\\.[0-9]+\\.[0-9]+\n"));

    const ProcessOutcome help = run_barefs(followed_by(path, "--help"));
    EXPECT_TRUE(exits_with(0, help));
    EXPECT_THAT(help.output, testing::EndsWith("Example:\n  " + command.example + "\n"));
    EXPECT_THAT(lines_of(help.output), testing::Each(testing::SizeIs(testing::Le(80))));
    for (const Command::Parameter& parameter : command.parameters) {
      for (const std::string& flag : parameter.spellings())
        EXPECT_THAT(help.output, HasSubstr(flag));
    }
  }
}

TEST(EveryCommand, HasAnExampleOfItselfThatParses) {
  Command root = all_commands();
  for (const auto& [command, path] : flattened(root)) {
    EXPECT_THAT(command.example, HasSubstr(command.name));
    const std::vector<Arguments> calls = our_calls_in(command.example);
    EXPECT_FALSE(calls.empty()) << command.example;
    for (const Arguments& call : calls) EXPECT_TRUE(parses(call));
  }
}

TEST(EveryCommand, RefusesAnUnknownOptionByName) {
  Command root = all_commands();
  for (const auto& [command, path] : flattened(root)) {
    const ProcessOutcome outcome = run_barefs(followed_by(path, "--nonsense"));
    EXPECT_TRUE(exits_with(command.usage_exit_code, outcome));
    EXPECT_THAT(outcome.errors, HasSubstr("there is no option --nonsense; see 'barefs"));
  }
}

TEST(EveryCommand, HasAManPageAndCompletesEachOfItsOptions) {
  Command root = all_commands();
  const std::vector<ManPage> pages = man_pages(root);
  for (const auto& [command, path] : flattened(root)) {
    std::string name = "barefs";
    for (const std::string& word : path) name += "-" + word;
    if (command.has_own_program) name = command.name + ".barefs";
    const auto page = std::ranges::find(pages, name, &ManPage::name);
    ASSERT_TRUE(page != pages.end()) << name;
    std::string unescaped = page->roff;
    std::erase(unescaped, '\\');
    const std::string offers = completions(root, followed_by(path, "-"));
    for (const Command::Parameter& parameter : command.parameters) {
      for (const std::string& flag : parameter.spellings()) {
        EXPECT_THAT(unescaped, HasSubstr(flag));
        EXPECT_THAT(offers, HasSubstr("\n" + flag + "\t"));
      }
    }
  }
}

TEST(Manual, NamesEveryCommandAndOption) {
  const std::string manual = whole_manual();
  const auto is_named = [&manual](const std::string& text) {
    return manual.find(text) != std::string::npos;
  };
  Command root = all_commands();
  for (const auto& [command, path] : flattened(root)) {
    std::string name = "barefs";
    for (const std::string& word : path) name += " " + word;
    EXPECT_TRUE(is_named(name)) << name;
    for (const Command::Parameter& parameter : command.parameters) {
      if (parameter.is_positional()) continue;
      EXPECT_TRUE(std::ranges::any_of(parameter.spellings(), is_named))
          << name << " " << parameter.names;
    }
  }
}

TEST(Manual, ShowsOnlyCommandsThatParse) {
  int calls = 0;
  bool is_shell = false;
  for (const std::string& line : lines_of(whole_manual())) {
    if (line.starts_with("```")) is_shell = line == "```sh";
    if (!is_shell || line.ends_with('\\')) continue;
    for (const Arguments& call : our_calls_in(line)) {
      EXPECT_TRUE(parses(call));
      ++calls;
    }
  }
  EXPECT_GT(calls, 20);
  EXPECT_FALSE(parses({"barefs", "stat", "/mnt", "--jsno"}));
}

TEST(CommandLine, CountsAreDecimalAndNeverNegative) {
  uint32_t count = 0;
  Command root{.name = "barefs"};
  root.option("--count", "N", &count, "").runs([] { return 0; });
  EXPECT_EQ(run_command_line(root, {"barefs", "--count", "010"}), 0);
  EXPECT_EQ(count, 10U);
  for (const char* bad : {"-1", "1.5", "4294967296", "ten", ""}) {
    EXPECT_EQ(run_command_line(root, {"barefs", "--count", bad}), 2) << bad;
  }
}

TEST(CommandLine, OutputThatCannotBeWrittenIsAFailure) {
  const ProcessOutcome outcome =
      must(capture_program({"sh", "-c", R"("$0" emu profiles >/dev/full)", barefs_program()}));
  EXPECT_EQ(outcome.exit_code, 1);
  EXPECT_THAT(outcome.errors, HasSubstr("cannot write to standard output"));
}

TEST(Completion, FollowsTheWordsSoFar) {
  const Command root = all_commands();
  const auto after = [&root](const Arguments& words) { return completions(root, words); };
  EXPECT_THAT(after({"emu", "add"}), StartsWith("none\nadd-boards\tAdd blank"));
  EXPECT_EQ(after({"mount", "-o", "ro", ""}), "files\n");
  EXPECT_EQ(after({"mount", "a.img", "-v", ""}), "directories\n");
  EXPECT_EQ(after({"mkfs", "-L", ""}), "none\n");
  EXPECT_EQ(after({"mkfs", "--profile", "blue"}), "files\nbluedbm\t\n");
  EXPECT_EQ(after({"ftl", "format", "--fs=x"}), "none\nxfs\t\n");
  EXPECT_EQ(after({"emu", "fault", "a.img", "w"}), "none\nwear\t\nwipe\t\n");
  EXPECT_EQ(after({"scan", "--count", "a", "one", "two", ""}), "files\n");
}

}  // namespace
}  // namespace barefs::cli
