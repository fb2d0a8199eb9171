// Tells what a real device holds, so that formatting destroys nothing by accident.
#pragma once

#include <optional>
#include <string>

#include "base/result.h"
#include "base/task.h"
#include "rawflash/flash_queue.h"

namespace barefs::drivers {

// Words that finish "the device holds ...", such as "a UBI image" or "a partition table (gpt)";
// nothing if every block is erased. `flash` is open on the device called `name`. A volume of ours
// counts as unknown data, so look for one first.
Task<Result<std::optional<std::string>>> identify_contents(FlashQueue& flash, std::string name);

// After formatting: removes what blkid would still recognise on a zoned drive, whose conventional
// zones no erase reaches. Does nothing on any other device.
Result<> wipe_foreign_signatures(const std::string& name);

}  // namespace barefs::drivers
