// Brings a volume to the state of one that has long been in use: mostly full, with its free space
// scattered, so that writing needs cleaning.
#pragma once

#include <cstdint>
#include <string>

#include "base/units.h"
#include "bench/progress.h"

namespace barefs::bench {

inline constexpr uint32_t kAgedPercent = 80;  // Of barefs's usable space, unless the user chooses.
inline constexpr uint32_t kFullPercent = 95;  // Each file system keeps some for its own records.
inline constexpr uint64_t kAgeingPasses = 2;
inline constexpr uint64_t kAgeingWriteBytes = 32 * kKiB;

// The ballast that brings a dataset up to that share of `usable_bytes`.
uint64_t ballast_bytes(uint64_t usable_bytes, uint32_t fill_percent, uint64_t dataset_bytes);

// Writes an incompressible file of that size, and overwrites it kAgeingPasses times at random. The
// writes are direct, so that no cache merges them, and the same for the same seed.
Result<> age_with_ballast(const std::string& directory, uint64_t bytes, uint64_t seed,
                          const Heartbeat& heartbeat);

// As fstrim(8): tells the device below which space is free.
Result<> trim_file_system(const std::string& directory);

}  // namespace barefs::bench
