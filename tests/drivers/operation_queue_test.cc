#include "rawflash/drivers/operation_queue.h"

#include <gtest/gtest.h>

namespace barefs::drivers {
namespace {

using Verb = Operation::Verb;
using TagRuns = std::vector<std::vector<uint32_t>>;

// Tags the operations from 0, and returns each wave of runs that may proceed together.
std::vector<TagRuns> waves_of(OperationQueue queue, std::vector<Operation> operations) {
  for (uint32_t tag = 0; tag < operations.size(); ++tag) {
    operations[tag].tag = Tag{tag};
    queue.add(operations[tag]);
  }
  std::vector<TagRuns> waves;
  for (auto ready = queue.take_ready(); !ready.empty(); ready = queue.take_ready()) {
    EXPECT_TRUE(queue.take_ready().empty());
    waves.emplace_back();
    for (const auto& run : ready) {
      waves.back().emplace_back();
      for (const Operation& one : run)
        waves.back().back().push_back(static_cast<uint32_t>(one.tag));
      queue.remove(run);
    }
  }
  return waves;
}

Operation on_page(Verb verb, uint32_t block, uint32_t page = 0) {
  return {.verb = verb, .block = BlockId{block}, .page = page};
}

TEST(OperationQueue, ReadsOfABlockOverlapButPassNoChange) {
  const std::vector<TagRuns> expected = {{{0}, {1}, {4}}, {{2}}, {{3}}};
  EXPECT_EQ(waves_of({8, false},
                     {on_page(Verb::read, 0, 5), on_page(Verb::read, 0, 1), on_page(Verb::erase, 0),
                      on_page(Verb::read, 0, 2), on_page(Verb::read, 1)}),
            expected);
}

TEST(OperationQueue, ConsecutiveProgramsJoinUpToTheLongestRun) {
  const std::vector<TagRuns> expected = {{{0, 2}, {1}}, {{3}}};
  EXPECT_EQ(waves_of({2, false}, {on_page(Verb::program, 0, 0), on_page(Verb::program, 1, 0),
                                  on_page(Verb::program, 0, 1), on_page(Verb::program, 0, 2)}),
            expected);
}

TEST(OperationQueue, ABlockOpensOnlyAfterWhatMayMakeRoomForIt) {
  const std::vector<TagRuns> expected = {{{0}, {2}, {3}}, {{1}}};
  EXPECT_EQ(waves_of({8, true}, {on_page(Verb::close, 0), on_page(Verb::program, 1, 0),
                                 on_page(Verb::program, 2, 9), on_page(Verb::flush, 0)}),
            expected);
}

TEST(OperationQueue, NoEraseOverlapsTheOpeningOfABlock) {
  const std::vector<TagRuns> expected = {{{0}}, {{1}}, {{2}}};
  EXPECT_EQ(waves_of({8, true}, {on_page(Verb::erase, 0), on_page(Verb::program, 1, 0),
                                 on_page(Verb::erase, 2)}),
            expected);
}

}  // namespace
}  // namespace barefs::drivers
