// A volume with parity, one large file, and the ways to hurt it.
#pragma once

#include <gtest/gtest.h>

#include "device-emu/damage.h"
#include "fs/volume/rescue_wait.h"
#include "mkfs/check/check.h"
#include "tests/rig/rig.h"
#include "tests/support/captured_log.h"
#include "tests/support/results.h"

namespace barefs::fs {

// Eight chips on one board.
inline constexpr emu::TinyShape kEightChips{
    .pages_per_block = 48, .blocks_per_chip = 24, .buses = 4};

class ParityRig : public Rig {
 public:
  ParityRig(const emu::TinyShape& shape, uint32_t parity, uint64_t percent_full)
      : Rig(emu::tiny_profile(shape), {}, {.provision = {parity}}),
        file(create("file")),
        content(noise(
            volume().store().available_bytes() / 100 * percent_full / kUnitBytes * kUnitBytes, 1)) {
    write(file, 0, content);
    remount();
  }

  // Overwrites a few units at random, with a sync now and then.
  void churn(uint64_t writes) {
    for (uint64_t count = 1; count <= writes; ++count) {
      const uint64_t size = random.between(1, 6) * kUnitBytes;
      const uint64_t offset = random.below((content.size() - size) / kUnitBytes) * kUnitBytes;
      const ByteSpan part = ByteSpan(content).subspan(offset, size);
      random.fill(part);
      write(file, offset, part);
      if (random.chance(0.1)) sync(file);
    }
  }

  // The board, and perhaps the bus, the chip and the block.
  void kill(const std::vector<uint64_t>& path) { must(emu::kill_part(flash, path)); }

  void kill(BlockId block) {
    const BlockAddress at = flash.geometry().address_of(block);
    kill({at.board, at.bus, at.chip, at.block});
  }

  [[nodiscard]] HealthReport health() { return volume().stats().health; }

  // Past the cache.
  [[nodiscard]] bool is_whole() {
    volume().data_path().reader.forget_all();
    return contents(file) == content && health().damaged_files == 0;
  }

  void rebuild() {
    run(volume().probe_flash());
    must(run(await_rebuild(volume())));
  }

  // Leaves the volume mounted.
  mkfs::CheckReport check(mkfs::Repair repair = mkfs::Repair::none) {
    unmount();
    power_on();
    const mkfs::CheckOptions all{.read_data = true, .repair = repair};
    mkfs::CheckReport report = must(run(mkfs::check(loop(), emulator().device(), all)));
    mount();
    return report;
  }

  CapturedLog log;
  Random random{1};
  InodeId file;
  Bytes content;
};

}  // namespace barefs::fs
