// Reads a user's fio job file, and rewrites it so that it can run in the root of any mount.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"
#include "bench/workloads/fio_iolog.h"

namespace barefs::bench {

// In a job's text, this and a number stand for the path of one of its inputs. The user's own
// variables have all been expanded, so it cannot be one of theirs.
inline constexpr std::string_view kFioInputMark = "${input}";

struct FioJob {
  // One option on each line, without comments, includes or variables.
  std::string text;

  // The absolute paths of the iologs and patterns that it reads from the host.
  std::vector<std::string> inputs;

  // fio lays out neither of these itself.
  std::vector<std::string> directories;
  FileLengths replayed_files;
};

// Refuses a job that would write outside the directory in which it runs: it would measure
// something else, and overwrite it. Errors name the file and the line.
Result<FioJob> read_fio_job(const std::string& path);

}  // namespace barefs::bench
