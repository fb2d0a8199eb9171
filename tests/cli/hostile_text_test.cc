// Feeds bytes that could steer a terminal into every command, and looks at all that comes out.
#include <gmock/gmock.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

#include "base/random.h"
#include "base/text_file.h"
#include "cli/commands.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs::cli {
namespace {

// An escape, a C1 control, a byte that is not UTF-8, an override with its end, DEL and a new line.
constexpr const char* kHostile = "é\x1b[2J\xc2\x9b\xff\xe2\x80\xae\xe2\x80\xac\x7f\nforged<b>\"";
constexpr const char* kHostileShown =
    R"(é\x1b[2J\xc2\x9b\xff\xe2\x80\xae\xe2\x80\xac\x7f\x0aforged<b>")";
constexpr const char* kHostileHex = "c3a91b5b324ac29bffe280aee280ac7f0a666f726765643c623e22";

testing::AssertionResult is_harmless(const std::string& text, const char* markup = "\nforged") {
  // The last is an escape that was escaped again.
  for (const char* piece : {"\x1b", "\xc2\x9b", "\xff", "\xe2\x80\xac", "\x7f", markup, "\\x5cx"}) {
    const size_t at = text.find(piece);
    if (at == std::string::npos) continue;
    return testing::AssertionFailure()
           << testing::PrintToString(text.substr(at - std::min<size_t>(at, 60), 120));
  }
  return testing::AssertionSuccess();
}

class HostileText : public ImageTest {
 protected:
  Process start(Arguments words) const {
    words.insert(words.begin(), barefs_program());
    return must(Process::start(words, scratch("")));
  }

  // Yields both streams, once it has checked them.
  static std::string checked_end_of(Process& child) {
    if (!child.ends_within(std::chrono::minutes(5))) child.send(SIGTERM);
    const ProcessOutcome outcome = child.wait();
    EXPECT_LT(outcome.exit_code, 128) << outcome.errors;
    EXPECT_TRUE(is_harmless(outcome.output));
    EXPECT_TRUE(is_harmless(outcome.errors));
    return outcome.output + outcome.errors;
  }

  std::string run(const Arguments& words) const {
    SCOPED_TRACE(testing::PrintToString(words));
    Process child = start(words);
    return checked_end_of(child);
  }

  void expect_shown(const std::vector<Arguments>& commands) const {
    for (const Arguments& words : commands) {
      EXPECT_THAT(run(words), testing::HasSubstr(kHostileShown)) << testing::PrintToString(words);
    }
  }

  static void await_words(const Process& child, const char* words) {
    while (child.errors().find(words) == std::string::npos) {
      ASSERT_FALSE(child.ends_within(std::chrono::milliseconds(20))) << child.errors();
    }
  }

  // The path leads through a file, so no command can go on to do long work with it.
  void try_each_parameter(const Command& command, const Arguments& name, size_t& tried) const {
    const std::string hostile = std::string("a.img/") + kHostile;
    for (const Command::Parameter& target : command.parameters) {
      if (target.is_flag()) continue;
      Arguments words = name;
      for (const Command::Parameter& other : command.parameters) {
        if (&other != &target && !other.required) continue;
        if (!other.is_positional()) words.push_back(other.spellings().front());
        words.push_back(&other == &target ? hostile : ordinary_value_of(other));
      }
      run(words);
      ++tried;
    }
    Arguments stray = name;
    stray.push_back("--" + hostile);
    run(stray);
    for (const Command& child : command.children) {
      Arguments longer = name;
      longer.push_back(child.name);
      try_each_parameter(child, longer, tried);
    }
  }

  static std::string ordinary_value_of(const Command::Parameter& parameter) {
    if (!parameter.choices.empty()) return parameter.choices.back();
    if (parameter.names == "DIR") return "mnt";
    const bool is_text = std::holds_alternative<std::string*>(parameter.target);
    return is_text || parameter.repeats() ? "a.img" : "1";
  }

  static Arguments with_small_flash(Arguments words) {
    words.insert(words.end(), {"--size=256M", "--set=buses=2", "--set=chips=2"});
    return words;
  }

  const std::string device_ = kHostile + std::string(".img");
};

TEST_F(HostileText, InAnyParameterOfAnyCommand) {
  format();
  size_t tried = 0;
  try_each_parameter(all_commands(), {}, tried);
  EXPECT_GT(tried, 100U);
  expect_shown({{kHostile}});
}

TEST_F(HostileText, InInputFiles) {
  must(write_text_file(scratch("key.toml"), R"("a\u001b\u009b\u202e\u202c\nforged" = 1)"));
  must(write_text_file(scratch("bad.toml"), kHostile));
  must(write_text_file(scratch("ycsb"), "recordcount=\x1b\xff"));
  must(write_text_file(scratch("job"), "[a]\nsize=1m\nrw=\x1b\xff\n"));
  EXPECT_THAT(
      run({"emu", "create", "--profile=key.toml", "b.img"}),
      testing::HasSubstr(R"(unknown key 'a\x1b\xc2\x9b\xe2\x80\xae\xe2\x80\xac\x0aforged')"));
  EXPECT_THAT(run({"emu", "create", "--profile=bad.toml", "b.img"}), testing::HasSubstr("line 1"));
  EXPECT_THAT(run({"bench", "ycsb", "-P", "ycsb"}), testing::HasSubstr(R"("\x1b\xff")"));
  EXPECT_THAT(run({"bench", "fio", "--fio-file=job"}), testing::HasSubstr(R"(\x1b\xff)"));
}

TEST_F(HostileText, InTheNamesOfAnImageAndItsLabel) {
  expect_shown({with_small_flash({"emu", "create", device_, "--set=name=" + device_}),
                {"mkfs", device_, "-L", kHostile},
                {"fsck", device_},
                {"stat", device_},
                {"emu", "add-boards", device_, "1"},
                {"grow", device_},
                {"grow", device_},
                {"evacuate", device_, "--board=1"},
                {"health", device_}});
  for (const char* command : {"stat", "fsck", "health"}) {
    const auto report = nlohmann::json::parse(run({command, device_, "--json"}));
    EXPECT_EQ(report.value("label_hex", ""), kHostileHex) << command;
    EXPECT_THAT(report.at("label"), testing::StartsWith("é\x1b[2J\u009b\ufffd")) << command;
  }
  EXPECT_THAT(run({"stat", device_, "--prometheus"}),
              testing::HasSubstr(R"(\\x7f\nforged<b>\".img",)"));

  // A script that asks for the label alone gets the very bytes.
  EXPECT_EQ(run_barefs({"label", scratch(device_)}).output, kHostile + std::string("\n"));
  run({"label", device_, "é"});
  EXPECT_THAT(
      run({"stat", device_, "--json"}),
      testing::AllOf(testing::HasSubstr("\"é\""), testing::Not(testing::HasSubstr("_hex"))));
}

TEST_F(HostileText, InTheNameOfAServedImage) {
  run(with_small_flash({"emu", "create", device_}));
  Process server = start({"emu", "serve", device_, kHostile, "--partitions=1"});
  await_words(server, "Serving");
  server.send(SIGTERM);
  EXPECT_THAT(checked_end_of(server), testing::HasSubstr(kHostileShown));
}

TEST_F(HostileText, InTheNameOfABaseline) {
  if (!std::filesystem::exists("/dev/loop-control")) GTEST_SKIP() << "it needs loop devices";
  expect_shown({with_small_flash({"ftl", "format", device_}), {"ftl", "check", device_}});
}

TEST_F(HostileText, InAMountPointAndTheNamesOfDamagedFiles) {
  format();
  mount();
  Random random(1);
  std::ofstream file(path(kHostile));
  for (int i = 0; i < 2'000'000; ++i) file << random.next();
  file.close();
  unmount();
  run({"emu", "fault", "a.img", "rot", "--pages=12"});
  expect_shown({{"fsck", "-f", "a.img"}});
  const std::string member = fmt::format(R"("path_hex": "2f{}")", kHostileHex);
  EXPECT_THAT(run({"fsck", "-f", "--json", "a.img"}), testing::HasSubstr(member));

  std::filesystem::create_directory(scratch(kHostile));
  Process daemon = start({"mount", "a.img", kHostile, "-o", "foreground,timing=off"});
  await_words(daemon, "is mounted on");
  expect_shown({{"scrub", kHostile}, {"health", kHostile}, {"mkfs", "-f", "a.img"}});
  EXPECT_THAT(run({"top", kHostile, "--once"}), testing::HasSubstr(R"(é\x1b[2J\xc2\x9b\xff)"));
  EXPECT_THAT(run({"scrub", kHostile, "--json"}), testing::HasSubstr(member));
  EXPECT_THAT(run({"health", kHostile, "--json"}), testing::HasSubstr(member));
  run({"umount", kHostile});
  EXPECT_THAT(checked_end_of(daemon), testing::HasSubstr(kHostileShown));

  expect_shown({{"mount", "-v", "a.img", kHostile}});
  run({"umount", kHostile});
}

TEST_F(HostileText, InABenchmarksNames) {
  const std::string job = kHostile + std::string(".fio");
  must(write_text_file(scratch(job), "[a]\nsize=64k\n"));
  expect_shown({with_small_flash({"bench", "fio", "--fio-file", job, "--out", kHostile,
                                  "--stacks=barefs,ideal", "--states=fresh", "--repeats=1",
                                  "--scratch=.", "--set=description=" + job})});
  const std::string json = must(read_text_file(scratch(kHostile) + "/results.json"));
  EXPECT_TRUE(is_harmless(json));
  EXPECT_THAT(nlohmann::json::parse(json).at("cases").at(0).value("workload_hex", ""),
              testing::StartsWith(kHostileHex));
  EXPECT_TRUE(is_harmless(must(read_text_file(scratch(kHostile) + "/report.html")), "forged<b>"));
}

}  // namespace
}  // namespace barefs::cli
