// Choosing the YCSB suite's database server. MariaDB stands in for any server given by its path.
#include <gmock/gmock.h>

#include "bench/workloads/catalogue.h"
#include "tests/support/results.h"

namespace barefs::bench {
namespace {

Workload published_with(const std::vector<std::string>& options) {
  return must(choose_workloads({.suites = {"ycsb"}, .server = {.options = options}}))[0];
}

TEST(ServerProgram, IsAskedWhatItIsAndHowItIsSet) {
  const ServerProgram program =
      must(ServerProgram::find({find_program("mariadbd"), {"innodb_log_file_size=20M"}}));
  EXPECT_THAT(program.name(), testing::MatchesRegex("MariaDB [0-9]+\\.[0-9]+\\.[0-9]+"));
  EXPECT_EQ(program.redo_log_bytes, 20 * kMiB);
  EXPECT_FALSE(program.writes_binary_log);
}

TEST(ServerProgram, ABadPathOrOptionIsNamed) {
  const std::vector<std::pair<ServerChoice, const char*>> cases{
      {{.path = testing::TempDir()}, "there is no program"},
      {{.path = "true"}, "does not answer --version as"},
      {{.options = {"-u"}}, "\"-u\" is not a long option"},
      {{.options = {""}}, "is not a long option"},
      {{.options = {"--loose_pid_file=x"}}, "leave out --loose_pid_file=x"},
      {{.options = {"--log-bin=../elsewhere"}}, "leave out --log-bin=../elsewhere"},
      {{.options = {"--innodb-flush-method=sideways"}}, "'sideways'"}};
  for (const auto& [choice, cause] : cases) {
    const Result<ServerProgram> program = ServerProgram::find(choice);
    ASSERT_FALSE(program) << cause;
    EXPECT_THAT(program.error().message, testing::HasSubstr(cause));
  }
}

TEST(ServerOptions, KeyTheCacheOnlyIfTheyMayChangeTheData) {
  const std::string plain = published_with({}).dataset.recipe;
  EXPECT_EQ(published_with({"--innodb-buffer-pool-size=8M"}).dataset.recipe, plain);
  EXPECT_NE(published_with({"--innodb-log-file-size=8M"}).dataset.recipe, plain);
}

TEST(ServerOptions, ABinaryLogIsCountedWithEachUpdatedRowTwice) {
  const uint64_t more =
      published_with({"--log-bin"}).growth_bytes - published_with({}).growth_bytes;
  EXPECT_GT(more, 200'000U * 2 * 1000);
  EXPECT_LT(more, 200'000U * 3 * 1000);
}

}  // namespace
}  // namespace barefs::bench
