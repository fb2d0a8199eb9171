// Copies a tree out of a volume into a directory of the host, and keeps all that fill.h keeps. It
// goes on past whatever cannot be read or written, and never replaces a file.
#pragma once

#include <functional>
#include <string>

#include "mkfs/fill.h"
#include "mkfs/rescue/rescue.h"

namespace barefs::mkfs {

struct ExtractOptions {
  // A directory's entries go into the target, and any other file goes there under its own name.
  std::string path = "/";

  // It is made if it is missing. If it is new or empty, it takes the attributes of `path`.
  std::string target;

  LossHandler on_loss;
  std::function<void(const FillCounts&)> progress;
};

// Fails only if nothing can be done. What the user may not make or set, or the target's file system
// cannot hold, is no loss, and is logged as a warning.
Task<Result<>> extract(fs::Volume& volume, const ExtractOptions& options);

}  // namespace barefs::mkfs
