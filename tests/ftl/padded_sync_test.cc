// Where barefs cannot answer a sync from a lower page, it pads as the plain FTL does, and must not
// be the slower of the two, but for the recaps that must share its one or two chips. All times are
// virtual.
#include <fmt/format.h>
#include <gtest/gtest.h>

#include "tests/ftl/rig.h"
#include "tests/rig/rig.h"

namespace barefs {
namespace {

// Enough to fill several blocks, so that each stack pays for opening new ones.
constexpr uint32_t kStreamLength = 600;

Nanos stream_of_syncs(const emu::Profile& profile) {
  fs::Rig rig(profile);
  const fs::InodeId file = rig.create("log");
  const Nanos start = rig.loop().now();
  for (uint32_t i = 0; i < kStreamLength; ++i) {
    rig.write(file, uint64_t{i} * fs::kUnitBytes, fs::noise(fs::kUnitBytes, i));
    rig.sync(file);
  }
  return rig.loop().now() - start;
}

Nanos stream_of_flushes(const emu::Profile& profile) {
  emu::MemoryStore store(profile);
  ftl::Rig rig(store);
  rig.format_disk(0.9);
  rig.mount();
  const Nanos start = rig.loop.now();
  for (uint32_t i = 0; i < kStreamLength; ++i) {
    rig.write(i, 1, 1);
    rig.flush();
  }
  return rig.loop.now() - start;
}

TEST(SyncWithoutSlcMode, IsNoSlowerThanAFlushOfThePlainFtl) {
  for (const uint32_t page_bytes : {2048U, 4096U, 8192U, 16384U}) {
    for (const uint32_t chips : {1U, 2U, 3U, 4U, 8U}) {
      for (const uint32_t distance : {1U, 3U, 6U}) {
        const std::vector settings{
            fmt::format("page_bytes={}", page_bytes), fmt::format("buses={}", chips),
            fmt::format("blocks_per_chip={}", 1024 / chips),
            fmt::format("pairing_distance={}", distance), std::string("chips=1")};
        const emu::Profile profile =
            must(emu::make_profile({.profile = "minflash-mlc", .settings = settings}));
        const double ratio = 1.0 * stream_of_syncs(profile) / stream_of_flushes(profile);
        EXPECT_LE(ratio, chips <= 2 ? 1.03 : 1.0) << fmt::to_string(fmt::join(settings, " "));
      }
    }
  }
}

// Dense writes on every chip would each need several pages of padding before the flush could end.
TEST(FlushWithoutSlcMode, OfADoublewriteBatchProgramsAboutTwiceItsSizeAtMost) {
  constexpr uint32_t kBatchUnits = 512;
  emu::MemoryStore store(must(emu::make_profile({.profile = "minflash-mlc", .size = "4G"})));
  ftl::Rig rig(store);
  rig.format_disk(0.8);
  rig.mount();
  uint64_t before = 0;
  for (uint32_t batch = 0; batch < 4; ++batch) {
    before = store.programmed_pages();
    for (uint32_t unit = 0; unit < kBatchUnits; unit += 32) rig.write(unit, 32, 1);
    rig.flush();
  }
  const uint64_t programmed = (store.programmed_pages() - before) * store.geometry().page_bytes;
  EXPECT_LE(programmed, uint64_t{kBatchUnits} * ftl::kUnitBytes * 22 / 10);
}

}  // namespace
}  // namespace barefs
