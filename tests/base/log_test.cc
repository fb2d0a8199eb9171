#include "base/log.h"

#include <gtest/gtest.h>
#include <unistd.h>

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

}  // namespace
}  // namespace barefs
