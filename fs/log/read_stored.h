// Reads stored bytes from flash.
#pragma once

#include "fs/format/location.h"
#include "fs/space/space.h"

namespace barefs::fs {

// A worn page fails some reads and passes others, and what fails this often is given up for good.
inline constexpr int kReadAttempts = 4;

// The bytes are whatever the flash gave, even if each of several reads was uncorrectable: the
// caller's checksum decides. A block that reads badly is reported as weak. The first read is queued
// before the call returns, so no later erase can overtake it.
Task<Result<Buffer>> read_stored(Space& space, Location at, uint32_t size,
                                 Priority priority = Priority::urgent);

// How often bytes must fail their checksum to count as damaged. A controller that hides failures
// passes a bad read off as good, so there only the checksum can ask again.
int reads_before_giving_up(const Geometry& geometry);

}  // namespace barefs::fs
