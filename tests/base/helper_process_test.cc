#include "base/helper_process.h"

#include <gtest/gtest.h>

#include "tests/support/results.h"

namespace barefs {
namespace {

Result<> refuse_in_helper() { return fail(EROFS, "refused"); }

TEST(HelperProcess, ACancelledOneLeavesNothingInTheLoop) {
  EventLoop loop(Clock::real_time);
  { const Task<Result<>> cancelled = run_in_helper(loop, refuse_in_helper); }
  loop.run(loop.sleep_for(std::chrono::milliseconds(1)));
  EXPECT_EQ(error_code(loop.run(run_in_helper(loop, refuse_in_helper))), EROFS);
}

}  // namespace
}  // namespace barefs
