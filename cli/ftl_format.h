// `barefs ftl format`.
#pragma once

#include <optional>
#include <string>

#include "base/result.h"
#include "device-emu/profile.h"

namespace barefs::cli {

struct FtlFormatArguments {
  std::string device;
  emu::ProfileChoice flash;
  std::string file_system = "ext4";
  std::optional<std::string> exported_size;
  bool slc_buffer = false;
  bool force = false;
};

Result<int> run_ftl_format(const FtlFormatArguments& arguments);

}  // namespace barefs::cli
