#include "rawflash/drivers/connectal/connectal.h"

#include <gmock/gmock.h>

#include "tests/drivers/board_model.h"
#include "tests/drivers/flash_client.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

class Connectal : public testing::TestWithParam<ConnectalVersion> {
 protected:
  Result<std::unique_ptr<FlashDevice>> try_open(DriverOptions options = {}) {
    if (!board) board.emplace(bitstream, GetParam());
    return open_connectal(loop, "connectal:0", *board, bitstream, options);
  }

  FlashClient open(DriverOptions options = {}) { return {loop, must(try_open(options)), true}; }

  EventLoop loop{Clock::real_time};
  Bitstream bitstream = small_bitstream();
  std::optional<BoardModel> board;
};

TEST(Bitstream, TheDefaultIsThePublishedBoard) {
  const Geometry geometry = Bitstream().geometry();
  EXPECT_TRUE(is_ok(geometry.validate()));
  EXPECT_EQ(geometry.raw_bytes(), 512 * kGiB);
  EXPECT_FALSE(geometry.reports_failures);
}

TEST(Bitstream, TheDefaultPairingIsSafeForChipsThatPairCloser) {
  const Geometry assumed = Bitstream().geometry();
  for (const uint32_t distance : {1U, 3U}) {
    const Geometry actual = Bitstream{.pairing_distance = distance}.geometry();
    for (uint32_t count = 0; count <= assumed.pages_per_block; ++count) {
      EXPECT_GE(assumed.pages_to_secure(CellMode::native, count),
                actual.pages_to_secure(CellMode::native, count));
    }
  }
}

TEST_P(Connectal, AnArrayIsReachedByItsNodeIdsThroughAnyPortals) {
  bitstream.nodes = 3;
  bitstream.first_node = 4;
  bitstream.own_node = 5;
  bitstream.request_portal = 6;
  bitstream.indication_portal = 7;
  FlashClient flash = open();
  EXPECT_EQ(board->node_id(), 5);
  const uint32_t per_board = flash.device().geometry().blocks_per_board();
  for (uint8_t node = 0; node < 3; ++node) {
    ASSERT_EQ(flash.erase(node * per_board), FlashStatus::ok);
    ASSERT_EQ(flash.program(node * per_board, 0, flash.filled(1, node)), FlashStatus::ok);
  }
  for (uint8_t node = 0; node < 3; ++node) {
    EXPECT_TRUE(flash.reads_back(node * per_board, 0, flash.filled(1, node)));
  }
}

TEST_P(Connectal, AFailedEraseIsReportedAndAFailedProgramIsFoundByVerifying) {
  FlashClient flash = open();
  ASSERT_EQ(flash.erase(0), FlashStatus::ok);
  board->set_faults({.program_fail_rate = 1, .erase_fail_rate = 1});
  EXPECT_EQ(flash.program(0, 0, flash.noise(1)), FlashStatus::program_failed);
  EXPECT_EQ(flash.erase(1), FlashStatus::erase_failed);
}

TEST_P(Connectal, AnswersToAClientThatWasKilledAreIgnored) {
  board.emplace(bitstream, GetParam());
  board->indicate(0, {0});
  board->indicate(2, {0, 1});
  board->indicate(3, {1, 2, 3, 4, 5, 6});
  FlashClient flash = open();
  EXPECT_EQ(flash.erase(0), FlashStatus::ok);
}

TEST_P(Connectal, ClosingWaitsForTheBoardToLeaveTheDmaBuffers) {
  std::unique_ptr<FlashDevice> device = must(try_open());
  const Buffer page = Buffer::zeroed(Bitstream::kPageBytes);
  for (uint32_t tag = 0; tag < Bitstream::kTags; ++tag)
    device->read_page({}, Tag{tag}, page.span());
  device.reset();
  EXPECT_TRUE(all_bytes_are(0, page.view()));
}

TEST_P(Connectal, ABoardThatStallsIsGivenUp) {
  FlashClient flash = open({.timeout = 40ms});
  board->set_health(BoardModel::Health::stalled);
  EXPECT_EQ(flash.erase(0), FlashStatus::device_failed);
  EXPECT_EQ(flash.read(0, 0, flash.noise(1)).status, FlashStatus::device_failed);
}

TEST_P(Connectal, ABoardThatLeavesTheBusIsGivenUpAtOnce) {
  FlashClient flash = open({.timeout = 24h});
  board->set_health(BoardModel::Health::unplugged);
  EXPECT_EQ(flash.erase(0), FlashStatus::device_failed);
}

TEST_P(Connectal, AnAnswerToNoRequestIsNotBelieved) {
  for (const PortalMessage& stray :
       {PortalMessage{0, {0}}, {2, {77, 0}}, {2, {9999, 0}}, {30, {0}}}) {
    board.reset();
    FlashClient flash = open({.timeout = 24h});
    board->set_health(BoardModel::Health::stalled);
    board->indicate(stray.method, stray.words);
    EXPECT_EQ(flash.erase(0), FlashStatus::device_failed);
  }
}

TEST_P(Connectal, ASilentMmuFailsTheOpening) {
  board.emplace(bitstream, GetParam()).set_health(BoardModel::Health::stalled);
  EXPECT_THAT(try_open({.timeout = 20ms}).error().message, HasSubstr("MMU does not answer"));
}

TEST_P(Connectal, ASecondClientIsRefused) {
  const FlashClient first = open();
  EXPECT_EQ(error_code(try_open()), EBUSY);
}

TEST_P(Connectal, ABoardCanBeOpenedMoreOftenThanItsMmuHasIds) {
  for (int round = 0; round < 20; ++round) ASSERT_TRUE(is_ok(try_open({.timeout = 2s}))) << round;
}

TEST_P(Connectal, AClosedBoardCannotReachTheMemoryThatWasFreed) {
  {
    const FlashClient flash = open();
    EXPECT_EQ(board->mapped_buffers(), 2);
  }
  EXPECT_EQ(board->mapped_buffers(), 0);
}

INSTANTIATE_TEST_SUITE_P(Versions, Connectal,
                         testing::Values(ConnectalVersion::january_2015, ConnectalVersion::current),
                         [](const auto& one) {
                           return one.param == ConnectalVersion::current ? "current" : "2015";
                         });

TEST(ConnectalOf2015, IdsThatKilledProgramsNeverGaveBackAreNotMissed) {
  EventLoop loop(Clock::real_time);
  BoardModel board(small_bitstream(), ConnectalVersion::january_2015);
  board.leak_memory_ids();
  FlashClient flash(loop,
                    must(open_connectal(loop, "board", board, small_bitstream(), {.timeout = 2s})));
  ASSERT_EQ(flash.erase(0), FlashStatus::ok);
  ASSERT_EQ(flash.program(0, 0, flash.filled(1, 7)), FlashStatus::ok);
  EXPECT_TRUE(flash.reads_back(0, 0, flash.filled(1, 7)));
}

}  // namespace
}  // namespace barefs::drivers
