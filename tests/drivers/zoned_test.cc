#include "rawflash/drivers/zoned.h"

#include <gmock/gmock.h>

#include "tests/drivers/disk_model.h"
#include "tests/drivers/flash_client.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

using namespace std::chrono_literals;

class Zoned : public testing::Test {
 protected:
  FlashClient open(DriverOptions options = {}) {
    return {loop, must(open_zoned(loop, "disk", disk, options))};
  }

  EventLoop loop{Clock::real_time};
  std::shared_ptr<DiskModel> disk = std::make_shared<DiskModel>();
};

TEST_F(Zoned, ABlockIsTheCapacityOfASequentialZone) {
  disk = std::make_shared<DiskModel>(DiskShape{
      .zones = 2000, .conventional_zones = 3, .zone_bytes = 16384, .capacity_bytes = 12288});
  FlashClient flash = open();
  EXPECT_EQ(flash.device().geometry().block_count(), 1997);
  EXPECT_EQ(flash.device().geometry().block_bytes(), 12288);
  EXPECT_EQ(flash.device().geometry().open_block_limit, 6);
  EXPECT_EQ(flash.program(0, 0, flash.noise(3)), FlashStatus::ok);
}

TEST_F(Zoned, ADiskWithoutSequentialZonesIsRefused) {
  disk = std::make_shared<DiskModel>(DiskShape{.zones = 4, .conventional_zones = 4});
  EXPECT_THAT(open_zoned(loop, "disk", disk, {}).error().message,
              testing::HasSubstr("no sequential zones"));
}

TEST_F(Zoned, AFullBlockFreesAZoneThatHoldsALittleMore) {
  disk = std::make_shared<DiskModel>(DiskShape{.capacity_bytes = 8192 + 512});
  FlashClient flash = open();
  ASSERT_EQ(flash.program(0, 0, flash.noise(2)), FlashStatus::ok);
  EXPECT_EQ(disk->counts().active_zones, 0);
}

TEST_F(Zoned, AFinishedZoneTellsZerosFromOnesFromUnwrittenPagesAfterReopening) {
  {
    FlashClient flash = open();
    ASSERT_EQ(flash.program(0, 0, flash.filled(1, 0xFF)), FlashStatus::ok);
    ASSERT_EQ(flash.program(0, 1, flash.filled(1, 0x00)), FlashStatus::ok);
  }
  disk->set_condition(0, Zone::Condition::full);
  FlashClient flash = open();
  EXPECT_TRUE(flash.reads_back(0, 0, flash.filled(1, 0xFF)));
  EXPECT_TRUE(flash.reads_back(0, 1, flash.filled(1, 0x00)));
  EXPECT_TRUE(flash.reads_back(0, 2, flash.filled(22, 0xFF)));
}

TEST_F(Zoned, AZoneLeftActiveIsFinishedOnlyToMakeRoomAndTheFullestGoesFirst) {
  {
    FlashClient flash = open();
    for (uint32_t block = 0; block < 6; ++block) {
      ASSERT_EQ(flash.program(block, 0, flash.filled(block == 3 ? 9 : 1, 7)), FlashStatus::ok);
    }
    ASSERT_EQ(flash.close(0), FlashStatus::ok);
  }
  FlashClient flash = open();
  EXPECT_EQ(flash.erase(5), FlashStatus::ok);
  EXPECT_EQ(flash.program(6, 0, flash.noise(1)), FlashStatus::ok);
  EXPECT_EQ(disk->counts().finishes, 0);
  EXPECT_EQ(flash.program(7, 0, flash.noise(1)), FlashStatus::ok);
  EXPECT_EQ(disk->counts().finishes, 1);
  EXPECT_THAT(flash.device().unfilled_blocks(),
              testing::ElementsAre(BlockId{0}, BlockId{1}, BlockId{2}, BlockId{4}));
  EXPECT_TRUE(flash.reads_back(3, 0, flash.filled(9, 7)));
}

TEST_F(Zoned, ZonesThatAnotherProgramHoldsOpenGiveWay) {
  disk = std::make_shared<DiskModel>(DiskShape{.active_zones = 0, .open_zones = 2});
  disk->hold_open(8);
  disk->hold_open(9);
  FlashClient flash = open();
  EXPECT_EQ(flash.program(0, 0, flash.noise(1)), FlashStatus::ok);
}

TEST_F(Zoned, AZoneThatWearsOutWhileItWaitsForItsFinishStillMakesRoom) {
  disk = std::make_shared<DiskModel>(DiskShape{.active_zones = 1});
  FlashClient flash = open();
  ASSERT_EQ(flash.program(0, 0, flash.filled(1, 7)), FlashStatus::ok);
  ASSERT_EQ(flash.close(0), FlashStatus::ok);
  disk->set_condition(0, Zone::Condition::read_only);
  EXPECT_EQ(flash.program(1, 0, flash.noise(1)), FlashStatus::ok);
  EXPECT_TRUE(flash.reads_back(0, 0, flash.filled(1, 7)));
}

TEST_F(Zoned, EachSmallZoneThatIsWrittenHasAThreadInTheKernel) {
  constexpr uint32_t kZones = 64;
  disk = std::make_shared<DiskModel>(DiskShape{.active_zones = 0});
  FlashClient flash = open({.timeout = 10s});
  disk->set_asleep(true);
  std::vector<Task<FlashOutcome>> programs;
  for (uint32_t zone = 0; zone < kZones; ++zone) {
    programs.push_back(flash.queue().program({BlockId{zone}}, flash.noise(1)));
  }
  while (disk->counts().asleep < kZones && !programs.front().done()) loop.run(loop.sleep_for(1ms));
  EXPECT_EQ(disk->counts().asleep, kZones);
  disk->set_asleep(false);
  for (auto& program : programs) ASSERT_EQ(flash.run(std::move(program)), FlashStatus::ok);
}

TEST_F(Zoned, WriteProtectionIsBlamedOnNoZone) {
  FlashClient flash = open();
  ASSERT_EQ(flash.program(0, 0, flash.filled(24, 7)), FlashStatus::ok);
  ASSERT_EQ(flash.program(1, 0, flash.noise(1)), FlashStatus::ok);
  disk->set_write_protected(true);
  EXPECT_EQ(flash.erase(0), FlashStatus::device_failed);
  EXPECT_EQ(flash.program(1, 1, flash.noise(1)), FlashStatus::device_failed);
  EXPECT_EQ(flash.program(2, 0, flash.noise(1)), FlashStatus::device_failed);
  EXPECT_TRUE(flash.reads_back(0, 0, flash.filled(24, 7)));
}

TEST_F(Zoned, NeighbouringPagesShareAWrite) {
  FlashClient flash = open();
  ASSERT_EQ(flash.program(0, 0, flash.noise(24)), FlashStatus::ok);
  EXPECT_EQ(disk->counts().writes, 3);
}

TEST_F(Zoned, AnEmptyZoneIsSparedItsReset) {
  FlashClient flash = open();
  EXPECT_EQ(flash.erase(0), FlashStatus::ok);
  EXPECT_EQ(disk->counts().resets, 0);
}

TEST_F(Zoned, ABarrierFlushesTheDrivesCache) {
  FlashClient flash = open();
  EXPECT_EQ(flash.run(flash.queue().barrier()), FlashStatus::ok);
  EXPECT_EQ(disk->counts().flushes, 1);
}

TEST_F(Zoned, AFailedWriteEndsItsZoneAndKeepsWhatWasThere) {
  FlashClient flash = open();
  const Buffer earlier = flash.noise(2);
  disk->damage(0, 2 * 4096);
  ASSERT_EQ(flash.program(0, 0, earlier), FlashStatus::ok);
  EXPECT_EQ(flash.program(0, 2, flash.noise(1)), FlashStatus::program_failed);
  EXPECT_EQ(flash.program(0, 3, flash.noise(1)), FlashStatus::program_failed);
  EXPECT_EQ(disk->counts().active_zones, 0);
  EXPECT_TRUE(flash.reads_back(0, 0, earlier));
  ASSERT_EQ(flash.erase(0), FlashStatus::ok);
  EXPECT_EQ(flash.program(0, 0, earlier), FlashStatus::ok);
}

TEST_F(Zoned, AnUnreadablePageTakesNoNeighbourWithIt) {
  FlashClient flash = open();
  ASSERT_EQ(flash.program(0, 0, flash.noise(3)), FlashStatus::ok);
  disk->damage(0, 4096);
  std::vector<Task<FlashOutcome>> reads;
  for (uint32_t page = 0; page < 3; ++page) {
    reads.push_back(flash.queue().read({BlockId{0}, CellMode::native, page}, flash.noise(1)));
  }
  EXPECT_EQ(flash.run(std::move(reads[0])), FlashStatus::ok);
  EXPECT_EQ(flash.run(std::move(reads[1])), FlashStatus::uncorrectable);
  EXPECT_EQ(flash.run(std::move(reads[2])), FlashStatus::ok);
}

TEST_F(Zoned, ReadOnlyAndOfflineZonesAreBadBlocks) {
  {
    FlashClient flash = open();
    ASSERT_EQ(flash.program(1, 0, flash.filled(1, 7)), FlashStatus::ok);
    disk->set_condition(1, Zone::Condition::read_only);
    disk->set_condition(2, Zone::Condition::offline);
    EXPECT_EQ(flash.erase(1), FlashStatus::bad_block);
    EXPECT_EQ(flash.program(2, 0, flash.noise(1)), FlashStatus::bad_block);
  }
  FlashClient flash = open();
  EXPECT_FALSE(flash.is_marked_bad(0));
  EXPECT_TRUE(flash.is_marked_bad(1));
  EXPECT_TRUE(flash.is_marked_bad(2));
  EXPECT_TRUE(flash.reads_back(1, 0, flash.filled(1, 7)));
  EXPECT_EQ(flash.read(2, 0, flash.noise(1)).status, FlashStatus::bad_block);
}

TEST_F(Zoned, AScsiTargetErrorIsTheZonesFaultOnlyIfTheZoneIsWornOut) {
  disk = std::make_shared<DiskModel>(
      DiskShape{.worn_zone_errno = EREMOTEIO, .damage_errno = EREMOTEIO});
  FlashClient flash = open();
  disk->set_condition(1, Zone::Condition::read_only);
  disk->damage(2, 0);
  EXPECT_EQ(flash.program(1, 0, flash.noise(1)), FlashStatus::bad_block);
  EXPECT_EQ(flash.program(2, 0, flash.noise(1)), FlashStatus::device_failed);
}

TEST_F(Zoned, AFaultOfTheWholeDriveIsBlamedOnNoBlock) {
  FlashClient flash = open();
  ASSERT_EQ(flash.program(0, 0, flash.noise(1)), FlashStatus::ok);
  uint32_t block = 0;
  for (const int code : {EIO, ENODEV, EPERM}) {
    disk->fail_all(code);
    EXPECT_EQ(flash.read(0, 0, flash.noise(1)).status, FlashStatus::device_failed);
    EXPECT_EQ(flash.program(++block, 0, flash.noise(1)), FlashStatus::device_failed);
    EXPECT_EQ(flash.erase(0), FlashStatus::device_failed);
  }
}

TEST_F(Zoned, ACompletionWithoutAHandlerIsDropped) {
  const std::unique_ptr<FlashDevice> device =
      must(open_zoned(loop, "disk", disk, {.read_only = true}));
  for (int round = 0; round < 2; ++round) {
    device->erase_block({}, Tag{0}, CellMode::native);
    loop.run(loop.yield());
  }
}

TEST_F(Zoned, AReaderChangesNothing) {
  FlashClient flash = open({.read_only = true});
  EXPECT_EQ(flash.program(0, 0, flash.noise(1)), FlashStatus::device_failed);
  EXPECT_EQ(disk->counts().writes, 0);
}

TEST_F(Zoned, ADriveThatStopsAnsweringIsGivenUpAndLeftBehind) {
  {
    FlashClient flash = open();
    ASSERT_EQ(flash.program(0, 0, flash.filled(1, 7)), FlashStatus::ok);
  }
  const Buffer page = Buffer::zeroed(4096);
  {
    FlashClient flash = open({.timeout = 40ms});
    disk->set_asleep(true);
    EXPECT_EQ(flash.read(0, 0, page).status, FlashStatus::device_failed);
    EXPECT_EQ(flash.erase(0), FlashStatus::device_failed);
  }
  disk->set_asleep(false);
  while (disk.use_count() > 1) loop.run(loop.sleep_for(1ms));
  EXPECT_TRUE(all_bytes_are(0, page.view())) << "the late answer reached the client's buffer";
}

TEST_F(Zoned, ClosingDoesNotHangOnACallThatIsStuck) {
  const Buffer page = Buffer::zeroed(4096);
  std::unique_ptr<FlashDevice> device = must(open_zoned(loop, "disk", disk, {.timeout = 100ms}));
  device->set_completion_handler([](const Completion& /*completion*/) {});
  disk->set_asleep(true);
  device->write_page({}, Tag{0}, page.view());
  loop.run(loop.yield());
  device.reset();
  EXPECT_EQ(disk->counts().writes, 0);
  disk->set_asleep(false);
}

}  // namespace
}  // namespace barefs::drivers
