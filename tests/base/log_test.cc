#include "base/log.h"

#include <gtest/gtest.h>
#include <unistd.h>

#include "tests/support/captured_log.h"

namespace barefs {
namespace {

[[noreturn]] void log_without_standard_error() {
  ::close(STDERR_FILENO);
  log_line(Severity::warning, "lost");
  ::_exit(0);
}

TEST(LogDeathTest, ALineThatCannotBeWrittenStopsNothing) {
  EXPECT_EXIT(log_without_standard_error(), testing::ExitedWithCode(0), "");
}

TEST(Log, NoSinkIsHandedAnUnsafeByte) {
  const CapturedLog captured;
  log(Severity::warning, "{} is gone", "é\x1b\n\xff");
  EXPECT_EQ(captured.lines.at(0), R"(é\x1b\x0a\xff is gone)");
}

}  // namespace
}  // namespace barefs
