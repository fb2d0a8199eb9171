#include "base/process.h"

#include <gmock/gmock.h>

#include <csignal>

#include "tests/support/results.h"

namespace barefs {
namespace {

TEST(Process, ArgumentsArriveAsTyped) {
  EXPECT_EQ(must(run_program({"printf", "%s|", "a b", "$HOME;*", ""})), "a b|$HOME;*||");
}

TEST(Process, AFailureQuotesTheProgram) {
  const auto result = run_program({"sh", "-c", "echo out; echo cause >&2; exit 3"});
  ASSERT_FALSE(result);
  EXPECT_EQ(result.error().message, "sh ended with status 3: cause");
}

TEST(Process, WhatCannotStartIsAnError) {
  EXPECT_EQ(error_code(run_program({"barefs-no-such-program"})), ENOENT);
  EXPECT_EQ(error_code(Process::start({"true"}, "/dev/null")), ENOTDIR);
}

TEST(Process, ASignalShowsInTheExitCode) {
  Process child = must(Process::start({"sleep", "600"}));
  EXPECT_FALSE(child.ends_within(Nanos(0)));
  child.send(SIGTERM);
  EXPECT_EQ(child.wait().exit_code, 128 + SIGTERM);
}

TEST(Process, DestroyingItEndsTheChild) {
  const pid_t pid = must(Process::start({"sleep", "600"})).pid();
  EXPECT_NE(::kill(pid, 0), 0);
}

}  // namespace
}  // namespace barefs
