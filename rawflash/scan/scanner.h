// The optional part of the raw flash interface: running a kernel over data where it lies, so that
// only results cross to the host. FlashDevice::scanner() leads here.
#pragma once

#include <cstdint>
#include <vector>

#include "base/checksum.h"
#include "base/task.h"
#include "base/units.h"
#include "rawflash/geometry.h"
#include "rawflash/scan/kernel.h"

namespace barefs {

// Consecutive bytes of one block's usable pages, and how to check them.
struct ScanExtent {
  static constexpr uint32_t kMaxBytes = 128 * kKiB;  // Stored, and also decompressed.
  static constexpr uint32_t kUnitBytes = 4 * kKiB;

  enum class Encoding : uint8_t { raw, zstd };

  BlockId block{};
  CellMode mode = CellMode::native;
  uint32_t offset_bytes = 0;
  uint32_t stored_bytes = 0;
  Encoding encoding = Encoding::raw;

  // raw: the low half of the XXH3 of each unit, the last one padded with zeros.
  std::vector<uint32_t> unit_checksums;

  // zstd: the XXH3 of the stored cluster.
  Checksum cluster_checksum = 0;

  // The part of the data, once decompressed, that the kernel sees.
  uint32_t skipped_bytes = 0;
  uint32_t scanned_bytes = 0;
};

struct ScanRequest {
  KernelCall kernel;
  std::vector<ScanExtent> extents;  // In any order, on any boards. More chips work faster.
};

struct ScanReply {
  // The kernel's result for each extent, in the request's order, or EIO if the extent could not be
  // read or failed its check.
  std::vector<Result<Bytes>> results;

  uint64_t pages_read = 0;
  uint64_t bytes_to_host = 0;
};

class FlashScanner {
 public:
  virtual ~FlashScanner() = default;

  // Needs no tag, and several may run at once. The extents' programs must have completed, and their
  // blocks must not be erased until the task ends. Fails with ENOTSUP for a kernel or an argument
  // that the device cannot take, and with EINVAL for an extent that cannot exist.
  virtual Task<Result<ScanReply>> scan(ScanRequest request) = 0;
};

}  // namespace barefs
