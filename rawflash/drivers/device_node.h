// A device's file under /dev, and what sysfs says of it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs::drivers {

enum class NodeLock : uint8_t {
  exclusive,
  shared,
  none,  // For a block device, which has O_EXCL: udev ignores a disk while it is locked.
};

// Opens a node and takes its flock(2), which lasts until the descriptor is closed. EBUSY means
// that another program has the device.
Result<FileDescriptor> claim_node(const std::string& path, int flags,
                                  NodeLock lock = NodeLock::exclusive);

bool is_block_device(const std::string& path);

// One attribute in a sysfs folder, without its line end.
Result<std::string> read_attribute(const std::string& folder, std::string_view name);

// An attribute in decimal, or in hexadecimal after "0x".
Result<uint64_t> read_number_attribute(const std::string& folder, std::string_view name);

}  // namespace barefs::drivers
