// Finds the files that the replay of a fio iolog needs.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "base/result.h"

namespace barefs::bench {

using FileLengths = std::map<std::string, uint64_t>;

// The options of the job that replays the log.
struct IologReplay {
  std::string redirect;  // If not empty, it stands for every file that the log names.
  uint64_t scale = 1;    // Divides the offsets.
};

// Adds each file that the log names, long enough for all that the log reads from it. Refuses a log
// that would reach outside the directory in which it is replayed.
Result<> add_files_of_iolog(const std::string& path, const IologReplay& replay, FileLengths& files);

}  // namespace barefs::bench
