// How a program asks a mount to scan a file: an ioctl on a descriptor that is open for reading. So
// whoever may read the file may scan it, and nobody else.
#pragma once

#include <sys/ioctl.h>

#include <array>
#include <cstdint>

namespace barefs::fuse {

// In the machine's byte order. Unknown kernels and flags are refused with EOPNOTSUPP.
struct ScanCall {
  static constexpr uint32_t kOnHost = 1;

  uint32_t kernel = 0;  // A KernelId.
  uint32_t flags = 0;
  uint64_t argument_bytes = 0;

  // The answer.
  uint64_t count = 0;
  uint64_t bytes_scanned = 0;
  uint64_t bytes_to_host = 0;

  std::array<uint8_t, 4096> argument{};
};

inline constexpr unsigned kScanIoctl = _IOWR(0xBF, 1, ScanCall);

}  // namespace barefs::fuse
