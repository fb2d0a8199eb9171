// Random system calls on a few names and descriptors, so few that the calls keep meeting.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "base/file_descriptor.h"
#include "base/random.h"

namespace barefs::differential {

// One of the two file systems. Its descriptors pass from actor to actor, as inherited ones do.
struct Side {
  std::string root;
  std::array<FileDescriptor, 3> files;

  // A name is relative to the root, or is the digit of a descriptor.
  [[nodiscard]] std::string path(const std::string& name) const;
};

// The calls that docs/linux.md lists as different when +i or +a is set.
enum class Kind : uint8_t {
  plain,
  answered_by_kernel,
  writes_through_descriptor,
  chowns_nothing,
};

struct Call {
  std::string text;
  std::vector<std::string> names;  // What it works on.

  // Returns -1 with errno set, or a value that must be the same on both sides.
  std::function<int64_t(Side&)> make;
  Kind kind = Kind::plain;
};

Call random_call(Random& random);

}  // namespace barefs::differential
