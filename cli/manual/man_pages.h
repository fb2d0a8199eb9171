// A man page for each command, in section 8: "barefs", "mkfs.barefs", "barefs-emu-create".
#pragma once

#include <string>
#include <vector>

#include "cli/command.h"

namespace barefs::cli {

struct ManPage {
  std::string name;
  std::string roff;
};

std::vector<ManPage> man_pages(const Command& root);

}  // namespace barefs::cli
