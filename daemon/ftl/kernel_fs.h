// The kernel file systems that can sit on the FTL's disk. Every call blocks.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/process.h"
#include "base/result.h"

namespace barefs::daemon {

struct KernelFs {
  static std::vector<std::string> names();
  static Result<KernelFs> named(std::string_view name);

  // Says what is missing, from the kernel or from the programs, if anything is.
  Result<> check_available() const;

  Result<> make(const std::string& device) const;

  // Lets the kernel replay the journal, then runs the file system's own checker, which changes
  // nothing. An error quotes what it found.
  Result<> check(const std::string& device) const;

  // These two find out by trying, on a disk in memory.
  Result<uint64_t> free_bytes_when_new(uint64_t disk_bytes) const;
  Result<uint64_t> disk_bytes_to_hold(uint64_t bytes) const;

  std::string name;
  std::string package;  // Debian's, for its programs.
  Arguments maker;      // These two are followed by the device.
  Arguments checker;
};

}  // namespace barefs::daemon
