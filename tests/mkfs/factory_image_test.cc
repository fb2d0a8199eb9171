#include "mkfs/factory_image.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "device-emu/model/reliability.h"
#include "fs/format/anchor.h"
#include "fs/log/anchor_search.h"
#include "tests/mkfs/sample_volume.h"
#include "tests/support/results.h"

namespace barefs::mkfs {
namespace {

using testing::HasSubstr;

class FactoryImage : public testing::Test {
 protected:
  // With enough data to cover the anchors' candidates, and items for several blocks.
  FactoryImage() {
    profile.faults.factory_bad_fraction = 0;
    fs::Rig source(profile);
    files = {{"noise", fs::noise(3 * kMiB + 5, 1)}, {"prose", fs::prose(kMiB, 2)}};
    for (uint64_t i = 0; i < 300; ++i) files[std::to_string(i)] = fs::noise(i * 5, i);
    for (const auto& [name, bytes] : files) source.write(source.create(name), 0, bytes);
    source.unmount();
    source.power_on();
    const auto write = [this](uint64_t offset, ByteView bytes) {
      image.resize(std::max<size_t>(image.size(), offset + bytes.size()));
      copy_bytes(bytes, ByteSpan(image).subspan(offset));
      return Result<>();
    };
    const uint64_t bytes = must(source.run(
        pack_factory_image(source.loop(), source.emulator().device(), {.write = write})));
    EXPECT_EQ(bytes, image.size());
    profile.faults.factory_bad_fraction = 0.1;
  }

  // As a programmer leaves the flash.
  [[nodiscard]] emu::MemoryStore programmed() const {
    emu::MemoryStore store(profile);
    const uint32_t page_bytes = profile.geometry.page_bytes;
    ByteView rest = image;
    for (uint32_t block = 0; !rest.empty(); ++block) {
      if (emu::is_factory_bad(profile, BlockId{block})) continue;
      uint32_t page = 0;
      for (; page < profile.geometry.pages_per_block && !rest.empty();
           rest = rest.subspan(page_bytes)) {
        must(store.write_page(BlockId{block}, page++, rest.first(page_bytes)));
      }
      must(store.set_record(BlockId{block}, {.programmed = page}));
    }
    return store;
  }

  static Result<std::unique_ptr<fs::Volume>> try_mount(fs::Rig& rig) {
    rig.power_on();
    return rig.run(fs::Volume::mount(rig.loop(), rig.emulator().device()));
  }

  void expect_files(fs::Rig& rig) const {
    for (const auto& [name, bytes] : files)
      ASSERT_TRUE(rig.contents(rig.find(name)) == bytes) << name;
  }

  static CheckReport check_of(fs::Rig& rig, Repair repair = Repair::none) {
    rig.power_on();
    return must(
        rig.run(check(rig.loop(), rig.emulator().device(), {.read_data = true, .repair = repair})));
  }

  QuietLog quiet;
  emu::Profile profile = emu::tiny_profile();
  std::map<std::string, Bytes> files;
  Bytes image;
};

TEST_F(FactoryImage, BecomesAVolumeThatCanBeFilledAndEmptied) {
  EXPECT_LT(image.size(), 4.5 * kMiB);
  fs::Rig rig(programmed(), {});
  rig.mount();
  expect_files(rig);
  const fs::InodeId added = rig.create("added");
  const Bytes filler =
      fs::noise(rig->store().available_bytes() / fs::kUnitBytes * fs::kUnitBytes, 3);
  for (int pass = 0; pass < 2; ++pass) rig.write(added, 0, filler);
  rig.remount();
  expect_files(rig);
  for (const auto& file : files) rig.remove(file.first);
  rig.unmount();
  EXPECT_TRUE(is_clean(check_of(rig)));
}

TEST_F(FactoryImage, IsReadAndCheckedWithoutAWrite) {
  fs::Rig rig(programmed(), {.read_only = true});
  rig.mount();
  expect_files(rig);
  EXPECT_EQ(rig.emulator().changes(), 0);
  rig.unmount();
  EXPECT_EQ(check_of(rig).inodes, files.size() + 1);
  EXPECT_EQ(rig.emulator().changes(), 0);
}

TEST_F(FactoryImage, SurvivesCutsAtAnyOperationOfTheFirstMount) {
  const emu::MemoryStore fresh = programmed();
  for (uint64_t change = 1;; change += 1 + change / 64) {
    fs::Rig rig(fresh, {});
    bool has_mounted = false;
    for (const uint64_t cut : {change, 1 + change * 7 % 40}) {
      rig.power_on();
      rig.emulator().cut_power_at(cut);
      const auto mounting = fs::Volume::mount(rig.loop(), rig.emulator().device());
      rig.loop().run_until([&] { return mounting.done() || !rig.emulator().powered(); });
      has_mounted = has_mounted || (cut == change && mounting.done());
      if (rig.emulator().powered()) rig.emulator().cut_power();
    }
    SCOPED_TRACE(change);
    rig.mount();
    expect_files(rig);
    rig.unmount();
    ASSERT_TRUE(is_clean(check_of(rig)));
    if (has_mounted) return;
  }
}

TEST_F(FactoryImage, IsRefusedIfItWasNotWrittenWhole) {
  image.resize(image.size() / profile.geometry.block_bytes() * profile.geometry.block_bytes());
  fs::Rig rig(programmed(), {});
  EXPECT_THAT(try_mount(rig).error().message, HasSubstr("is missing; erase the device"));
  EXPECT_EQ(rig.emulator().changes(), 0);
}

TEST_F(FactoryImage, IsRefusedIfItsItemsAreDamaged) {
  image[image.size() / profile.geometry.block_bytes() * profile.geometry.block_bytes() + 300] ^= 1;
  fs::Rig rig(programmed(), {});
  for (int mount = 0; mount < 2; ++mount) {
    EXPECT_THAT(try_mount(rig).error().message, HasSubstr("the factory image is damaged"));
  }
}

TEST_F(FactoryImage, DoesNotComeBackWhenTheAnchorsAreLost) {
  fs::Rig rig(programmed(), {});
  rig.mount();
  files["added"] = fs::noise(5000, 4);
  rig.write(rig.create("added"), 0, files["added"]);
  rig.unmount();
  rig.power_on();
  {
    FlashQueue flash(rig.loop(), rig.emulator().device());
    const fs::FoundAnchors found = must(rig.run(fs::find_anchors(flash)));
    for (const BlockId block : found.blocks) rig.run(flash.erase(block, CellMode::native));
  }
  EXPECT_THAT(try_mount(rig).error().message, HasSubstr("fsck.barefs -y"));
  EXPECT_TRUE(check_of(rig, Repair::all).repaired);
  rig.mount();
  expect_files(rig);
}

}  // namespace
}  // namespace barefs::mkfs
