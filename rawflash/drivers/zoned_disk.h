// A zoned block device as the kernel offers it: one blocking system call for each command.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/immovable.h"
#include "base/result.h"

namespace barefs::drivers {

struct Zone {
  enum class Condition : uint8_t {
    conventional,  // Has no write pointer.
    empty,
    active,  // Open or closed: it counts against the drive's limit.
    full,
    read_only,
    offline,
  };

  uint64_t start = 0;  // In bytes, like the rest.
  uint64_t size = 0;
  uint64_t capacity = 0;
  uint64_t written = 0;  // The write pointer. The drive forgets it unless the zone is active.
  Condition condition = Condition::empty;
  bool held_open = false;  // A program has opened it explicitly, so the drive will not close it.
};

class ZonedDisk : Immovable {
 public:
  struct Limits {
    uint32_t write_unit_bytes = 0;
    uint32_t request_bytes = 0;  // The kernel splits a longer transfer, and may reorder its parts.
    uint32_t open_zones = 0;     // 0 for any number, here and below.
    uint32_t active_zones = 0;
    bool volatile_cache = false;
    bool rotational = false;
  };

  virtual ~ZonedDisk() = default;

  [[nodiscard]] virtual Limits limits() const = 0;

  // Up to `count` zones, from the one at `start`; none past the end of the disk.
  virtual Result<std::vector<Zone>> report(uint64_t start, uint32_t count) = 0;

  virtual Result<> read(uint64_t offset, ByteSpan into) = 0;
  virtual Result<> write(uint64_t offset, ByteView from) = 0;
  virtual Result<> reset(const Zone& zone) = 0;
  virtual Result<> finish(const Zone& zone) = 0;
  virtual Result<> flush() = 0;
};

// Opens a block device for direct I/O, and keeps everyone else from mounting it. Refuses one that
// is not zoned.
Result<std::unique_ptr<ZonedDisk>> open_zoned_disk(const std::string& path, bool read_only);

}  // namespace barefs::drivers
