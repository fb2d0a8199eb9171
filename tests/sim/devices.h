// The kinds of flash that the simulator runs on, each as small as a volume can be.
#pragma once

#include <span>
#include <string_view>

#include "device-emu/profile.h"
#include "device-emu/tiny_profile.h"

namespace barefs::sim {

struct Device {
  std::string_view name;
  emu::TinyShape shape;
  bool lacks_slc_mode = false;
  bool hides_failures = false;
  uint32_t program_unit = 0;  // In place of the shape's own.
  uint32_t parity = 0;        // Of its volume.

  // Flawless.
  [[nodiscard]] emu::Profile profile(uint64_t seed) const;

  // With 2% factory bad blocks, failing programs and erases, and twice the blocks to absorb them.
  [[nodiscard]] emu::Profile faulty_profile(uint64_t seed) const;
};

std::span<const Device> devices();

// The name must be that of one of devices().
const Device& device_named(std::string_view name);

}  // namespace barefs::sim
