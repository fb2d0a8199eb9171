// A barefs volume, as `barefs stat` and mkfs.barefs describe it.
#pragma once

#include <optional>
#include <string>

#include "cli/daemon/stat_report.h"
#include "fs/format/superblock.h"

namespace barefs::fs {
class Volume;
}

namespace barefs::cli {

std::string uuid_text(const fs::Uuid& uuid);

StatReport report_of(fs::Volume& volume);

// Of a device that is not mounted; nothing if it holds no barefs volume. Writes nothing.
Result<std::optional<StatReport>> stat_of_volume_device(const std::string& name);

// For a device on which neither stack finds its records: says whether traces of a volume are left.
Failure explain_missing_volume(const std::string& name);

}  // namespace barefs::cli
