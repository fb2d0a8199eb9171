// The file system on each driver that has a model.
#include "fs/volume/volume.h"

#include "base/random.h"
#include "mkfs/format.h"
#include "rawflash/drivers/connectal/connectal.h"
#include "rawflash/drivers/zoned.h"
#include "tests/drivers/board_model.h"
#include "tests/drivers/disk_model.h"
#include "tests/drivers/nand_model.h"
#include "tests/support/quiet_log.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

using namespace std::chrono_literals;

// One file of half the volume, and a copy of what it should hold.
class VolumeOnDriver : public testing::Test {
 protected:
  using Opener = std::function<Result<std::unique_ptr<FlashDevice>>()>;

  void format_and_fill(Opener opener) {
    open_ = std::move(opener);
    must(loop.run(mkfs::format(loop, *must(open_()), {})));
    mount();
    file_ = must(loop.run(volume->names().create(fs::kRootInode, "f", {.mode = S_IFREG}))).id;
    expected_.resize(volume->super().usable_bytes / 2 / kWriteBytes * kWriteBytes);
    for (size_t offset = 0; offset < expected_.size(); offset += kWriteBytes)
      must(write_at(offset));
    must(loop.run(volume->data().sync(file_)));
  }

  void mount() {
    device_ = must(open_());
    volume = must(loop.run(fs::Volume::mount(loop, *device_)));
  }

  void crash() {
    volume.reset();
    device_.reset();
  }

  void remount() {
    must(loop.run(volume->unmount()));
    crash();
    mount();
  }

  // At random, with a sync after every eighth write and at the end.
  Result<> overwrite(uint64_t bytes) {
    for (uint64_t left = divide_up(bytes, kWriteBytes); left-- > 0;) {
      TRY(write_at(random_.below(expected_.size() / kWriteBytes) * kWriteBytes));
      if (left % 8 == 0) TRY(loop.run(volume->data().sync(file_)));
    }
    return {};
  }

  bool file_is_intact() {
    Bytes found;
    while (found.size() < expected_.size()) {
      for (const Buffer& part : must(loop.run(volume->data().read(file_, found.size(), kMiB)))) {
        found.insert(found.end(), part.view().begin(), part.view().end());
      }
    }
    return found == expected_;
  }

  void use_board(BoardKind kind, DriverOptions options = {}) {
    const Bitstream bitstream = small_bitstream(kind.nodes);
    board.emplace(bitstream, kind.version, emu::FaultProfile{.factory_bad_fraction = 0.02});
    format_and_fill(
        [=, this] { return open_connectal(loop, "board", *board, bitstream, options); });
  }

  void use_disk() {
    disk = std::make_shared<DiskModel>(DiskShape{.zones = 200});
    format_and_fill([this] { return open_zoned(loop, "disk", disk, {}); });
  }

  void use_nand(const NandShape& shape = {}) {
    nand = std::make_shared<NandModel>(shape);
    format_and_fill([this] { return nand->open(loop); });
  }

  // The protection ends before the unmount, which could then store whatever the volume believes.
  // Until then it may take up to `most_suspected` blocks for bad.
  void expect_protection_to_cost_no_block(const std::function<void(bool)>& set_write_protected,
                                          uint32_t most_suspected = 0) {
    const QuietLog quiet;
    set_write_protected(true);
    const Bytes data(kMiB, 1);
    const auto other =
        must(loop.run(volume->names().create(fs::kRootInode, "g", {.mode = S_IFREG})));
    std::ignore = loop.run(volume->data().write(other.id, 0, data));
    EXPECT_FALSE(loop.run(volume->sync()).has_value());
    EXPECT_TRUE(volume->stats().read_only_reason.has_value());
    EXPECT_LE(volume->stats().bad_blocks, most_suspected);
    EXPECT_TRUE(file_is_intact());

    set_write_protected(false);
    std::ignore = loop.run(volume->unmount());
    crash();
    mount();
    EXPECT_EQ(volume->stats().bad_blocks, 0);
    EXPECT_TRUE(file_is_intact());
    EXPECT_TRUE(is_ok(overwrite(kMiB)));
  }

  [[nodiscard]] uint64_t raw_bytes() const { return device_->geometry().raw_bytes(); }

  EventLoop loop{Clock::real_time};
  std::optional<BoardModel> board;
  std::shared_ptr<DiskModel> disk;
  std::shared_ptr<NandModel> nand;

 private:
  static constexpr size_t kWriteBytes = 32 * kKiB;

  Result<> write_at(size_t offset) {
    const ByteSpan part = ByteSpan(expected_).subspan(offset, kWriteBytes);
    random_.fill(part);
    TRY(loop.run(volume->data().write(file_, offset, part)));
    return {};
  }

  Opener open_;
  std::unique_ptr<FlashDevice> device_;
  fs::InodeId file_{};
  Bytes expected_;
  Random random_{1};

 protected:
  std::unique_ptr<fs::Volume> volume;  // Last, so that it goes before its device.
};

class VolumeOnBoard : public VolumeOnDriver, public testing::WithParamInterface<BoardKind> {};

TEST_P(VolumeOnBoard, KeepsSyncedDataThroughCleaningHiddenFailuresAndACrash) {
  use_board(GetParam());
  const uint32_t found_by_mkfs = volume->stats().bad_blocks;
  EXPECT_GT(found_by_mkfs, 0);
  board->set_faults({.program_fail_rate = 0.0003});
  ASSERT_TRUE(is_ok(overwrite(raw_bytes() * 3 / 2)));
  EXPECT_GT(volume->stats().cleaner.blocks_for_space, 0);
  crash();
  mount();
  EXPECT_TRUE(file_is_intact());
}

INSTANTIATE_TEST_SUITE_P(Boards, VolumeOnBoard, testing::ValuesIn(kBoardKinds),
                         testing::PrintToStringParamName());

TEST_F(VolumeOnDriver, ABoardThatStallsGivesEioAndAReadOnlyVolume) {
  use_board({}, {.timeout = 2s});
  board->set_health(BoardModel::Health::stalled);
  EXPECT_EQ(error_code(overwrite(1)), EIO);
  EXPECT_TRUE(volume->stats().read_only_reason.has_value());
  EXPECT_EQ(error_code(overwrite(1)), EROFS);
  EXPECT_EQ(error_code(loop.run(volume->unmount())), EIO);
}

TEST(VolumeOnZones, FormattingAndUnmountingGiveUpEveryZone) {
  EventLoop loop(Clock::real_time);
  const auto disk = std::make_shared<DiskModel>();
  const auto device = must(open_zoned(loop, "disk", disk, {}));
  must(loop.run(mkfs::format(loop, *device, {})));
  EXPECT_EQ(disk->counts().active_zones, device->unfilled_blocks().size());

  const Bytes data(100 * kKiB, 1);
  for (const char* name : {"first", "second"}) {
    const auto volume = must(loop.run(fs::Volume::mount(loop, *device)));
    const auto file =
        must(loop.run(volume->names().create(fs::kRootInode, name, {.mode = S_IFREG})));
    must(loop.run(volume->data().write(file.id, 0, data)));
    ASSERT_TRUE(is_ok(loop.run(volume->unmount())));
    EXPECT_EQ(disk->counts().active_zones, device->unfilled_blocks().size());
  }
}

TEST_F(VolumeOnDriver, ZonesThatFailTheirWritesAreRetired) {
  use_disk();
  for (const uint32_t zone : {170U, 180U, 190U}) disk->damage(zone, 40'000);
  ASSERT_TRUE(is_ok(overwrite(3 * raw_bytes())));
  remount();
  EXPECT_EQ(volume->stats().bad_blocks, 3);
  EXPECT_TRUE(file_is_intact());
}

TEST_F(VolumeOnDriver, ZonesThatTurnReadOnlyGiveUpTheirData) {
  use_disk();
  must(loop.run(volume->unmount()));
  crash();
  for (const uint32_t zone : {0U, 1U, 50U, 51U}) {
    disk->set_condition(zone, Zone::Condition::read_only);
  }
  mount();
  EXPECT_TRUE(file_is_intact());
  ASSERT_TRUE(is_ok(overwrite(2 * raw_bytes())));
  remount();
  EXPECT_EQ(volume->stats().bad_blocks, 4);
  EXPECT_TRUE(file_is_intact());
}

TEST_F(VolumeOnDriver, WriteProtectionOfADriveMakesItReadOnlyAndCostsNoZone) {
  use_disk();
  expect_protection_to_cost_no_block([this](bool on) { disk->set_write_protected(on); });
}

TEST_F(VolumeOnDriver, WriteProtectionOfRawNandMakesItReadOnlyAndCostsNoBlock) {
  use_nand({.reports_protection = true});
  expect_protection_to_cost_no_block([this](bool on) { nand->set_write_protected(on); });
  EXPECT_TRUE(nand->marked_blocks().empty());
}

TEST_F(VolumeOnDriver, WriteProtectionOfSpiNandMakesItReadOnlyAndCostsNoBlock) {
  use_nand();
  expect_protection_to_cost_no_block([this](bool on) { nand->set_write_protected(on); }, 7);
  EXPECT_TRUE(nand->marked_blocks().empty());
}

TEST_F(VolumeOnDriver, WeakPagesOfSpiNandAreRefreshedWithoutMemread) {
  use_nand({.has_memread = false, .counts_worst_step = true});
  remount();
  nand->flip_bits({7, 0, 0, 0});
  EXPECT_TRUE(file_is_intact());
  const auto rescued = [this] { return volume->stats().cleaner.blocks_rescued; };
  for (int waits = 0; waits < 1000 && rescued() == 0; ++waits) loop.run(loop.sleep_for(5ms));
  EXPECT_GT(rescued(), 0);
  EXPECT_TRUE(file_is_intact());
}

}  // namespace
}  // namespace barefs::drivers
