// A temporary directory where GoogleTest keeps such things.
#pragma once

#include <gtest/gtest.h>

#include <filesystem>

#include "base/temporary_directory.h"
#include "tests/support/results.h"

namespace barefs {

class ScratchDirectory : public TemporaryDirectory {
 public:
  ScratchDirectory() : TemporaryDirectory(must(create_in(testing::TempDir()))) {}
};

}  // namespace barefs
