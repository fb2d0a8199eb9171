// A client's place on the volume: two directories, and the files in them.
#pragma once

#include <array>
#include <map>
#include <string>

#include "fs/volume/volume.h"
#include "tests/sim/model.h"

namespace barefs::sim {

inline constexpr const char* kAttributeName = "user.sim";

struct Home {
  static constexpr size_t kSides = 2;

  // Names are long, so that a few of them fill an index node.
  static std::string name(uint64_t number);

  [[nodiscard]] fs::InodeId directory_of(const std::string& name) const;

  std::array<fs::InodeId, kSides> directories{};
  std::map<FileId, fs::InodeId> inodes;
  Findings found;
};

std::string directory_name(size_t client, size_t side);

Task<Result<>> make_home(fs::Volume& volume, size_t client);

// What becomes of file data that reads as EIO.
enum class LostUnits : uint8_t { refused, noted };

// Reads every name, attribute and byte.
Task<Result<Home>> survey_home(fs::Volume& volume, size_t client,
                               LostUnits lost = LostUnits::refused);

Task<Result<Bytes>> read_bytes(fs::Volume& volume, fs::InodeId file, uint64_t offset,
                               uint64_t length);

}  // namespace barefs::sim
