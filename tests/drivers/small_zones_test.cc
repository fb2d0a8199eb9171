// What striping gains and what finishing costs, in virtual time, through the real zoned driver.
#include <gtest/gtest.h>

#include "fs/volume/volume.h"
#include "ftl/disk.h"
#include "ftl/formatter.h"
#include "mkfs/format.h"
#include "tests/drivers/flash_client.h"
#include "tests/drivers/timed_disk.h"
#include "tests/support/quiet_log.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

using namespace std::chrono_literals;

constexpr double kOneZoneRate = DiskSpeed().die_bytes_per_second;

// The zones are far smaller than a real drive's 96 MB, to keep the tests short.
DiskShape small_zone_shape(uint32_t zones, uint64_t zone_bytes, uint32_t active_zones) {
  return {.zones = zones,
          .zone_bytes = zone_bytes,
          .capacity_bytes = zone_bytes,
          .active_zones = active_zones};
}

class SmallZones : public testing::Test {
 protected:
  void use(const DiskShape& shape, const DiskSpeed& speed = {}) {
    disk = std::make_shared<TimedDisk>(shape, speed);
  }

  // The same for the same `number`, and incompressible.
  static Bytes mebibyte(uint64_t number) {
    Bytes data(kMiB);
    Random(number + 1).fill(data);
    return data;
  }

  // How many times the rate of one zone it was, to move `bytes` since `start`.
  [[nodiscard]] double zones_worth(uint64_t bytes, Nanos start) const {
    return static_cast<double>(bytes) / std::chrono::duration<double>(loop.now() - start).count() /
           kOneZoneRate;
  }

  [[nodiscard]] uint32_t finishes() const { return disk->model.counts().finishes; }

  EventLoop loop{Clock::virtual_time};
  std::shared_ptr<TimedDisk> disk;
};

TEST_F(SmallZones, TheDriveIsOneChipWhateverItsStripe) {
  use(small_zone_shape(1024, 4 * kMiB, 256));
  const Geometry released{.blocks_per_chip = 1024,
                          .pages_per_block = 1024,
                          .page_bytes = 4096,
                          .tags = 256,
                          .open_block_limit = 256,
                          .volatile_cache = true};
  for (const uint32_t stripe : {0U, 1U, 16U})
    EXPECT_EQ(disk->open(loop, stripe)->geometry(), released);
}

TEST_F(SmallZones, OnlySmallZonesOfFlashAreStripedUnasked) {
  const auto parallel_blocks = [this](const DiskShape& shape, uint32_t stripe = 0) {
    use(shape);
    return disk->open(loop, stripe)->parallel_blocks();
  };
  EXPECT_EQ(parallel_blocks(small_zone_shape(64, 96 * kMiB, 256)), 64);
  EXPECT_EQ(parallel_blocks(small_zone_shape(64, 96 * kMiB, 14)), 14);
  EXPECT_EQ(parallel_blocks(small_zone_shape(64, 1077 * kMiB, 14)), 1);
  EXPECT_EQ(parallel_blocks(small_zone_shape(64, 1077 * kMiB, 14), 2), 2);
  DiskShape shingled = small_zone_shape(64, 256 * kMiB, 0);
  shingled.rotational = true;
  EXPECT_EQ(parallel_blocks(shingled), 1);
}

TEST_F(SmallZones, AClientOfTheQueueGetsTheRateOfEveryZoneThatItWrites) {
  for (const uint32_t zones : {1U, 4U, 16U, 64U}) {
    use(small_zone_shape(64, 4 * kMiB, 256));
    FlashClient flash(loop, disk->open(loop));
    const Buffer data = flash.noise(256);
    for (uint32_t zone = 0; zone < zones; ++zone) {
      ASSERT_EQ(flash.program(zone, 0, flash.noise(1)), FlashStatus::ok);
    }
    const Nanos start = loop.now();
    std::vector<Task<FlashOutcome>> programs;
    for (uint32_t zone = 0; zone < zones; ++zone) {
      programs.push_back(flash.queue().program({BlockId{zone}, CellMode::native, 1}, data));
    }
    for (auto& program : programs) ASSERT_EQ(flash.run(std::move(program)), FlashStatus::ok);
    RecordProperty(fmt::format("zones_{}", zones),
                   fmt::format("{:.1f}", zones_worth(zones * data.size(), start)));
    EXPECT_GT(zones_worth(zones * data.size(), start), 0.85 * zones);
  }
}

// Finishing each of these takes 26 s, and the six together take far longer than the time-out.
TEST_F(SmallZones, EachFinishHasATimeOutOfItsOwn) {
  use(small_zone_shape(16, kGiB, 6));
  {
    FlashClient flash(loop, disk->open(loop));
    for (uint32_t zone = 0; zone < 6; ++zone) {
      ASSERT_EQ(flash.program(zone, 0, flash.noise(1)), FlashStatus::ok);
    }
  }
  FlashClient flash(loop, disk->open(loop, 0, {.timeout = 30s}));
  std::vector<Task<FlashOutcome>> programs;
  for (uint32_t zone = 6; zone < 12; ++zone) {
    programs.push_back(flash.queue().program({BlockId{zone}}, flash.noise(1)));
  }
  for (auto& program : programs) EXPECT_EQ(flash.run(std::move(program)), FlashStatus::ok);
  EXPECT_EQ(finishes(), 6);
}

TEST_F(SmallZones, AFinishThatOutlastsItsTimeOutEndsTheUseOfTheDrive) {
  const QuietLog quiet;
  use(small_zone_shape(16, kGiB, 1));
  ASSERT_EQ(FlashClient(loop, disk->open(loop)).program(0, 0, Buffer::zeroed(4096)),
            FlashStatus::ok);
  FlashClient flash(loop, disk->open(loop, 0, {.timeout = 10s}));
  EXPECT_EQ(flash.program(1, 0, flash.noise(1)), FlashStatus::device_failed);
  EXPECT_LT(loop.now(), 12s);
}

class VolumeOnSmallZones : public SmallZones {
 protected:
  void format(const DiskShape& shape) {
    crash();
    use(shape);
    must(loop.run(mkfs::format(loop, *disk->open(loop, 1), {})));
  }

  void mount(uint32_t stripe = 0) {
    device = disk->open(loop, stripe);
    volume = must(loop.run(fs::Volume::mount(loop, *device)));
  }

  void crash() {
    volume.reset();
    device.reset();
  }

  void unmount() {
    must(loop.run(volume->unmount()));
    crash();
  }

  fs::InodeId create(const std::string& name) {
    return must(loop.run(volume->names().create(fs::kRootInode, name, {.mode = S_IFREG}))).id;
  }

  void write_and_sync(fs::InodeId file, uint64_t first_mib, uint64_t end_mib) {
    for (uint64_t mib = first_mib; mib < end_mib; ++mib) {
      must(loop.run(volume->data().write(file, mib * kMiB, mebibyte(mib))));
    }
    must(loop.run(volume->data().sync(file)));
  }

  bool reads_back(fs::InodeId file, uint64_t first_mib, uint64_t end_mib) {
    for (uint64_t mib = first_mib; mib < end_mib; ++mib) {
      Bytes found;
      for (const Buffer& part : must(loop.run(volume->data().read(file, mib * kMiB, kMiB)))) {
        found.insert(found.end(), part.view().begin(), part.view().end());
      }
      if (found != mebibyte(mib)) return false;
    }
    return true;
  }

  std::unique_ptr<FlashDevice> device;
  std::unique_ptr<fs::Volume> volume;
};

TEST_F(VolumeOnSmallZones, BandwidthGrowsWithTheZonesInUse) {
  for (const uint32_t stripe : {1U, 4U, 16U, 64U}) {
    SCOPED_TRACE(stripe);
    format(small_zone_shape(1024, 4 * kMiB, 256));
    mount(stripe);
    const fs::InodeId file = create("f");
    write_and_sync(file, 0, 32);
    Nanos start = loop.now();
    write_and_sync(file, 32, 96);
    const double written = zones_worth(64 * kMiB, start);
    crash();
    mount(stripe);
    start = loop.now();
    EXPECT_TRUE(reads_back(file, 32, 96));
    const double read = zones_worth(64 * kMiB, start);
    RecordProperty(fmt::format("stripe_{}", stripe), fmt::format("{:.1f} {:.1f}", written, read));
    EXPECT_GT(written, 0.8 * stripe);
    EXPECT_GT(read, 0.8 * stripe);
  }
}

TEST_F(VolumeOnSmallZones, AVolumeThatWasFilledWithoutStripesStaysWritableWithThem) {
  format(small_zone_shape(200, 256 * kKiB, 32));
  mount(1);
  const uint64_t usable = volume->super().usable_bytes;
  const uint64_t end_mib = usable / kMiB - 1;
  const fs::InodeId file = create("f");
  write_and_sync(file, 0, end_mib);
  unmount();
  for (int round = 0; round < 3; ++round) {
    mount();
    write_and_sync(file, 0, end_mib);
    crash();
  }
  mount();
  EXPECT_EQ(volume->stats().read_only_reason, std::nullopt);
  EXPECT_EQ(volume->super().usable_bytes, usable);
  EXPECT_TRUE(reads_back(file, 0, end_mib));
}

// The model refuses a write that would make one zone too many active.
TEST_F(VolumeOnSmallZones, StripesKeepToTheActiveLimitThroughCleaningAndCrashes) {
  constexpr uint64_t kWriteBytes = 32 * kKiB;
  for (const uint32_t limit : {6U, 7U, 14U, 15U, 24U}) {
    SCOPED_TRACE(limit);
    format(small_zone_shape(240, 128 * kKiB, limit));
    mount();
    const uint64_t end_mib = volume->super().usable_bytes / kMiB / 2;
    const fs::InodeId file = create("f");
    write_and_sync(file, 0, end_mib);
    std::vector<Bytes> contents;
    for (uint64_t mib = 0; mib < end_mib; ++mib) contents.push_back(mebibyte(mib));

    Random random(limit);
    for (int write = 1; write <= 1500; ++write) {
      const uint64_t offset = random.below(end_mib * kMiB / kWriteBytes) * kWriteBytes;
      const ByteView same = ByteView(contents[offset / kMiB]).subspan(offset % kMiB, kWriteBytes);
      ASSERT_TRUE(is_ok(loop.run(volume->data().write(file, offset, same))));
      if (random.below(20) == 0) {
        ASSERT_TRUE(is_ok(loop.run(volume->data().sync(file))));
      }
      if (write % 500 != 0) continue;
      crash();
      mount();
    }
    EXPECT_TRUE(reads_back(file, 0, end_mib));
  }
}

TEST_F(VolumeOnSmallZones, AShortMountOpensFewZonesAndFinishesNone) {
  format(small_zone_shape(1024, 96 * kMiB, 256));
  const uint32_t before = disk->model.counts().active_zones;
  mount();
  write_and_sync(create("f"), 0, 4);
  unmount();
  EXPECT_LE(disk->model.counts().active_zones, before + 7);
  EXPECT_EQ(finishes(), 0);
}

// The drive is shaped like a WD ZN540. Each mount writes to six new zones: two for the anchors, one
// for the journal, two for the index and one for data. A later mount resets most of them for its
// own use, and finishes only those that hold live data or that are ahead in wear.
TEST_F(VolumeOnSmallZones, AtTheActiveLimitAMountFinishesFewZonesAndAnUnmountNone) {
  constexpr uint32_t kMounts = 100;
  format(small_zone_shape(900, 1077 * kMiB, 14));
  for (uint32_t round = 0; round < kMounts; ++round) {
    const uint32_t before = finishes();
    mount();
    write_and_sync(create(std::to_string(round)), 0, 1);
    const uint32_t before_unmount = finishes();
    unmount();
    EXPECT_EQ(finishes(), before_unmount);
    EXPECT_LE(finishes() - before, 6);
  }
  EXPECT_LE(finishes(), 2 * kMounts);
  RecordProperty("finishes", static_cast<int>(finishes()));
}

class FtlOnSmallZones : public SmallZones {
 protected:
  void format(const DiskShape& shape, uint32_t percent) {
    crash();
    use(shape);
    FlashClient client(loop, disk->open(loop, 1));
    const uint32_t most = must(ftl::most_units(client.device().geometry(), 0, false));
    must(loop.run(ftl::format(client.queue(), {.units = most / 100 * percent}, 1)));
  }

  void mount(uint32_t stripe = 0) {
    flash.emplace(loop, disk->open(loop, stripe));
    ftl = must(loop.run(ftl::Disk::mount(flash->queue())));
  }

  void crash() {
    ftl.reset();
    flash.reset();
  }

  void write_and_flush(uint64_t first_mib, uint64_t end_mib) {
    for (uint64_t mib = first_mib; mib < end_mib; ++mib) {
      must(loop.run(ftl->write(mib * kMiB, mebibyte(mib))));
    }
    must(loop.run(ftl->flush()));
  }

  bool reads_back(uint64_t first_mib, uint64_t end_mib) {
    Bytes found(kMiB);
    for (uint64_t mib = first_mib; mib < end_mib; ++mib) {
      if (!loop.run(ftl->read(mib * kMiB, found)) || found != mebibyte(mib)) return false;
    }
    return true;
  }

  std::optional<FlashClient> flash;
  std::unique_ptr<ftl::Disk> ftl;
};

TEST_F(FtlOnSmallZones, BandwidthGrowsWithTheZonesInUse) {
  for (const uint32_t stripe : {1U, 4U, 16U, 64U}) {
    SCOPED_TRACE(stripe);
    format(small_zone_shape(1024, 4 * kMiB, 256), 90);
    mount(stripe);
    write_and_flush(0, 32);
    const Nanos start = loop.now();
    write_and_flush(32, 96);
    const double written = zones_worth(64 * kMiB, start);
    RecordProperty(fmt::format("stripe_{}", stripe), fmt::format("{:.1f}", written));
    EXPECT_GT(written, 0.8 * stripe);
    crash();
    mount(stripe);
    EXPECT_TRUE(reads_back(0, 96));
  }
}

TEST_F(FtlOnSmallZones, AtTheActiveLimitAMountFinishesAtMostTwoZonesAndAnUnmountOne) {
  format(small_zone_shape(100, 32 * kMiB, 6), 90);
  for (int round = 0; round < 12; ++round) {
    const uint32_t before = finishes();
    mount();
    write_and_flush(0, 1);
    const uint32_t before_unmount = finishes();
    must(loop.run(ftl->unmount()));
    crash();
    EXPECT_LE(before_unmount - before, 2);
    EXPECT_LE(finishes() - before_unmount, 1);
  }
  RecordProperty("finishes", static_cast<int>(finishes()));
}

TEST_F(FtlOnSmallZones, AnFtlThatWasFilledWithoutStripesStaysWritableWithThem) {
  for (const auto& [percent, active_zones] : {std::pair(70U, 6U), {70U, 32U}, {100U, 32U}}) {
    format(small_zone_shape(200, 256 * kKiB, active_zones), percent);
    mount(1);
    const uint64_t end_mib = ftl->size_bytes() / kMiB;
    for (int round = 0; round < 2; ++round) write_and_flush(0, end_mib);
    for (int round = 0; round < 3; ++round) {
      if (round != 1) must(loop.run(ftl->unmount()));
      crash();
      mount();
      write_and_flush(0, end_mib);
    }
    EXPECT_FALSE(ftl->stats().read_only.has_value());
    EXPECT_TRUE(reads_back(0, end_mib));
  }
}

}  // namespace
}  // namespace barefs::drivers
