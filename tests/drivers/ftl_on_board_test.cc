#include <gtest/gtest.h>

#include "ftl/disk.h"
#include "ftl/formatter.h"
#include "rawflash/drivers/connectal/connectal.h"
#include "tests/drivers/board_model.h"
#include "tests/drivers/flash_client.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

class FtlOnBoard : public testing::TestWithParam<BoardKind> {};

TEST_P(FtlOnBoard, KeepsEverySectorThroughCleaningAndHiddenFailures) {
  EventLoop loop(Clock::real_time);
  const Bitstream bitstream = small_bitstream(GetParam().nodes);
  BoardModel board(bitstream, GetParam().version, {.factory_bad_fraction = 0.02});
  const auto open = [&] {
    return FlashClient(loop, must(open_connectal(loop, "board", board, bitstream, {})), true);
  };
  const uint64_t raw_bytes = bitstream.geometry().raw_bytes();
  Bytes expected(raw_bytes / 2);
  constexpr size_t kWriteBytes = 8 * ftl::kUnitBytes;
  {
    FlashClient flash = open();
    const auto units = static_cast<uint32_t>(expected.size() / ftl::kUnitBytes);
    must(loop.run(ftl::format(flash.queue(), {.units = units}, 1)));
    const auto disk = must(loop.run(ftl::Disk::mount(flash.queue(), {.memory_bytes = 2 * kMiB})));
    const uint32_t bad_at_first = disk->stats().bad_blocks;
    board.set_faults({.program_fail_rate = 0.001});

    Random random(1);
    for (uint64_t written = 0; written < 2 * raw_bytes; written += kWriteBytes) {
      const size_t offset = random.below(expected.size() / kWriteBytes) * kWriteBytes;
      const ByteSpan part = ByteSpan(expected).subspan(offset, kWriteBytes);
      random.fill(part);
      ASSERT_TRUE(is_ok(loop.run(disk->write(offset, part))));
    }
    ASSERT_TRUE(is_ok(loop.run(disk->flush())));
    EXPECT_GT(disk->stats().bytes_moved, 0);
    EXPECT_GT(disk->stats().bad_blocks, bad_at_first);
    must(loop.run(disk->unmount()));
  }
  FlashClient flash = open();
  const auto disk = must(loop.run(ftl::Disk::mount(flash.queue())));
  Bytes found(expected.size());
  ASSERT_TRUE(is_ok(loop.run(disk->read(0, found))));
  EXPECT_TRUE(found == expected);
  must(loop.run(disk->unmount()));
}

INSTANTIATE_TEST_SUITE_P(Boards, FtlOnBoard, testing::ValuesIn(kBoardKinds),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace barefs::drivers
