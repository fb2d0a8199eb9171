// What holds however much is lost: a read gives bytes that the file once had there, or an error,
// and what could be read before `fsck -y` can be read after it.
#pragma once

#include <vector>

#include "device-emu/store/memory_store.h"
#include "tests/sim/model.h"

namespace barefs::sim {

// Runs the repair on `flash`. The models say nothing of the volume afterwards.
Result<> check_repair(emu::MemoryStore& flash, std::vector<Model>& models);

}  // namespace barefs::sim
