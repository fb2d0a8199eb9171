// An MTD device as the kernel offers it: one blocking system call for each operation. Tests put a
// model of a chip behind this.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "base/bytes.h"
#include "base/immovable.h"
#include "base/result.h"

namespace barefs::drivers {

class MtdNode : Immovable {
 public:
  struct Flips {
    uint32_t in_worst_step = 0;
    bool reached_threshold = false;  // The kernel said EUCLEAN: the data should be written anew.
  };

  // For the whole device, since the kernel found it.
  struct EccCounters {
    uint32_t corrected = 0;
    uint32_t failed = 0;
  };

  virtual ~MtdNode() = default;

  // Whether the kernel has MEMREAD, which came with Linux 6.1.
  [[nodiscard]] virtual bool counts_each_read() const = 0;

  // MEMREAD. It fails with EBADMSG if the ECC does.
  virtual Result<Flips> read_and_count(uint64_t offset, ByteSpan into) = 0;

  // read(2). It passes garbage off as data, and only the counters tell.
  virtual Result<> read(uint64_t offset, ByteSpan into) = 0;
  virtual Result<EccCounters> ecc_counters() = 0;

  virtual Result<> write(uint64_t offset, ByteView from) = 0;
  virtual Result<> erase(uint64_t offset, uint64_t bytes) = 0;

  // Programs a byte of 0xFF into a page's spare area, which changes no bit. It is the one call for
  // which the raw NAND layer reports the write-protect pin as EROFS, and not as EIO.
  virtual Result<> touch_spare_area(uint64_t offset) = 0;

  virtual Result<bool> is_bad(uint64_t offset) = 0;
  virtual Result<> mark_bad(uint64_t offset) = 0;
};

bool is_mtd_device(const std::string& path);

// The N of the /dev/mtdN that `path` is.
Result<unsigned> mtd_index_of(const std::string& path);

// Keeps other programs that take the lock from the device, and from those that contain it.
Result<std::unique_ptr<MtdNode>> open_mtd_node(const std::string& path, unsigned index,
                                               bool read_only);

}  // namespace barefs::drivers
