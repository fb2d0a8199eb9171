// The name of a real device, with the settings that may follow it: "/dev/mtd0:pairing=3",
// "connectal:0:nodes=4:node=1". Being part of the name, they work in every command and in fstab.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "rawflash/drivers/driver.h"

namespace barefs::drivers {

// A number that a kind of device lets the user set.
struct Setting {
  std::string_view key;
  uint32_t* value = nullptr;
  uint32_t least = 0;
  uint32_t most = UINT32_MAX;
};

struct DeviceName {
  // Only the last fields that have an equals sign are settings, so a path may hold colons.
  static DeviceName parse(std::string_view name);

  // Refuses a key that is not known, and a value that is out of range.
  Result<> apply(const std::vector<Setting>& known) const;

  // The same, for a driver's own settings together with "timeout", which every driver has.
  Result<DriverOptions> configure(bool read_only, std::vector<Setting> known) const;

  std::string device;
  std::vector<std::pair<std::string, std::string>> settings;  // Keys are in lower case.
};

// A whole decimal number from `least` to `most`. The error begins with `what`.
Result<uint32_t> parse_bounded(std::string_view what, std::string_view text, uint32_t least,
                               uint32_t most);

}  // namespace barefs::drivers
