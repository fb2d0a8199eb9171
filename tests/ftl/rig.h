// An FTL on emulated flash in virtual time, and sectors whose bytes say which write they are from.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "device-emu/emulator.h"
#include "device-emu/store/memory_store.h"
#include "ftl/disk.h"
#include "ftl/formatter.h"

namespace barefs::ftl {

// Version 0 is all zeros. A sparse sector is zeros after its first bytes.
void fill_sector(Unit unit, uint64_t version, ByteSpan sector, bool sparse = false);

// None if the bytes are no version of this unit.
std::optional<uint64_t> version_in(Unit unit, ByteView sector);

// Lets a store keep next to nothing for pages of sparse sectors.
emu::PageRule sparse_sector_rule();

// One power-on.
struct Rig {
  explicit Rig(emu::Store& store, bool timed = true);

  // Formats with a share of the most that the flash can export.
  void format_disk(double share, bool slc_buffer = false);
  void mount(const MountSettings& settings = {});

  // These run to their end, and must succeed.
  void write(Unit first, uint32_t count, uint64_t version);
  void flush();
  void unmount();

  // None if the read fails.
  std::optional<uint64_t> version_of(Unit unit);

  [[nodiscard]] uint32_t units() const;

  EventLoop loop{Clock::virtual_time};
  emu::Emulator emulator;
  FlashQueue flash;
  std::unique_ptr<Disk> disk;
};

}  // namespace barefs::ftl
