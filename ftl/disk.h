// A page-mapped flash translation layer: raw flash as a disk of 4 KiB sectors.
//
// - A write or a discard that has ended is seen by every later read, and survives a power cut once
//   a later flush has ended. Until then each sector survives as one of the values that it has had.
// - A sector that was never written, or was discarded, reads as zeros. A read yields the right
//   bytes or EIO.
// - Calls may overlap, and their buffers must outlive them. Offsets and sizes are whole sectors.
// - Destroying a disk without unmount() is like cutting its power.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "base/bytes.h"
#include "base/immovable.h"
#include "base/result.h"
#include "base/task.h"
#include "ftl/settings.h"
#include "rawflash/flash_queue.h"

namespace barefs::ftl {

struct DiskStats {
  FormatSettings settings;
  uint64_t mapped_bytes = 0;

  uint32_t closed_blocks = 0;
  uint32_t held_back_blocks = 0;  // Open, free, or being cleaned.
  uint32_t bad_blocks = 0;
  uint32_t least_erases = 0;
  double mean_erases = 0;
  uint32_t most_erases = 0;
  std::optional<Error> read_only;

  // Since the mount.
  uint64_t bytes_read = 0;
  uint64_t bytes_written = 0;
  uint64_t bytes_discarded = 0;
  uint64_t bytes_moved = 0;  // By the cleaner.
  uint64_t flushes = 0;
};

class Disk : Immovable {
 public:
  // Recovers from a power cut, if there was one. ENODATA if the flash holds no FTL.
  static Task<Result<std::unique_ptr<Disk>>> mount(FlashQueue& flash, MountSettings settings = {});

  // What a mount would find. It writes nothing.
  static Task<Result<DiskStats>> inspect(FlashQueue& flash);

  struct Parts;
  explicit Disk(std::unique_ptr<Parts> parts);
  ~Disk();

  [[nodiscard]] uint64_t size_bytes() const;
  [[nodiscard]] DiskStats stats() const;

  Task<Result<>> read(uint64_t offset, ByteSpan into);
  Task<Result<>> write(uint64_t offset, ByteView data);
  Result<> discard(uint64_t offset, uint64_t size);
  Task<Result<>> flush();

  [[nodiscard]] FlashQueue& flash() const;

  // Flushes, and leaves the flash so that the next mount has nothing to recover. It is the last
  // call, and no other may be under way.
  Task<Result<>> unmount();

 private:
  [[nodiscard]] Result<Unit> first_unit_of(uint64_t offset, uint64_t size) const;

  std::unique_ptr<Parts> parts_;
};

}  // namespace barefs::ftl
