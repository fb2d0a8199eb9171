// What the kernel says of an MTD device, and what that makes of it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/result.h"
#include "rawflash/geometry.h"

namespace barefs::drivers {

// From sysfs, because the size in MEMGETINFO has only 32 bits.
struct MtdInfo {
  std::string type;  // "nand", "mlc-nand", "nor"...
  uint64_t flags = 0;
  uint64_t size_bytes = 0;
  uint64_t block_bytes = 0;
  uint64_t page_bytes = 0;
  uint64_t ecc_strength = 0;  // Bits corrected in a step.
  uint64_t ecc_step_bytes = 0;
  uint64_t bitflip_threshold = 0;  // From this many in a step, the kernel wants a page refreshed.
};

Result<MtdInfo> read_mtd_info(unsigned index);

// `pairing_distance` is the user's word, or 0 for none. MLC is refused without it, and so is
// whatever is not NAND.
Result<Geometry> mtd_geometry(const std::string& path, const MtdInfo& info,
                              uint32_t pairing_distance);

// Without MEMREAD, many drivers count the flipped bits of a whole page, but it is the worst ECC
// step that decides how near the page is to failing. That step is taken to hold twice the mean.
uint32_t estimate_worst_step(const MtdInfo& info, uint32_t bits_in_page);

// The devices that a partition is cut from, where the kernel offers them too.
std::vector<unsigned> mtds_containing(unsigned index);

// Fails if UBI or a kernel file system uses the device, or one that contains it or is part of it.
// Neither keeps a program from opening it.
Result<> check_mtd_is_unused(const std::string& path, unsigned index);

}  // namespace barefs::drivers
