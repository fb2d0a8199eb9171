// A file as `ls -l` shows it.
#pragma once

#include <string>
#include <string_view>

#include "fs/format/inode.h"

namespace barefs::cli {

// "lrwxrwxrwx   1     0     0          7 2024-05-01 12:00:00 bin -> usr/bin", safe for a terminal.
// Owners are numbers, since the names are those of another machine, and the time is in UTC.
std::string listing_line(const fs::Inode& inode, std::string_view name,
                         std::string_view link_target);

}  // namespace barefs::cli
