#include "device-emu/tiny_profile.h"

#include "base/check.h"

namespace barefs::emu {

Profile tiny_profile(const TinyShape& shape) {
  static const Profile minflash = make_profile({}).value();
  Profile profile = minflash;
  profile.name = "tiny";
  profile.description = "A small array for tests";
  profile.seed = shape.seed;
  profile.faults = {};

  Geometry& geometry = profile.geometry;
  geometry.boards = shape.boards;
  geometry.buses = shape.buses;
  geometry.chips = shape.chips;
  geometry.blocks_per_chip = shape.blocks_per_chip;
  geometry.pages_per_block = shape.pages_per_block;
  geometry.page_bytes = shape.page_bytes;
  geometry.cell_type = shape.cell_type;
  geometry.pairing_distance = shape.pairing_distance;
  geometry.has_slc_mode = shape.cell_type != CellType::slc;
  geometry.program_unit =
      shape.cell_type >= CellType::tlc ? static_cast<uint32_t>(shape.cell_type) : 1;
  geometry.open_block_limit = shape.open_block_limit;
  geometry.volatile_cache = shape.volatile_cache;
  if (const Result<> valid = profile.validate(); !valid) PANIC(valid.error().describe());
  return profile;
}

}  // namespace barefs::emu
