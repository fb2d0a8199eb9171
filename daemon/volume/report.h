// A barefs volume, as `barefs stat` and mkfs.barefs describe it.
#pragma once

#include <string>

#include "daemon/stat_report.h"
#include "fs/volume/volume.h"

namespace barefs::daemon {

std::string uuid_text(const fs::Uuid& uuid);

StatReport report_of(fs::Volume& volume);

}  // namespace barefs::daemon
