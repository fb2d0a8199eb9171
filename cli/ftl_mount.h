// `barefs ftl mount`, and the daemon that serves the baseline's disk until it is unmounted.
#pragma once

#include <string>
#include <vector>

#include "base/result.h"

namespace barefs::cli {

struct FtlMountArguments {
  std::string device;
  std::string directory;
  std::vector<std::string> options;
  std::string allocation;
  std::string cleaning;
  bool discard = false;
};

Result<int> run_ftl_mount(const FtlMountArguments& arguments);

}  // namespace barefs::cli
