// Keeps what a fio job writes inside the directory in which it runs.
#pragma once

#include <string>
#include <vector>

#include "base/result.h"

namespace barefs::bench {

// fio parts the names of a list with colons, and takes "\:" for a colon within a name.
std::vector<std::string> split_fio_names(const std::string& list);

// Refuses an absolute path, one that goes through "..", and "-".
Result<> check_fio_path(const std::string& path);

// Refuses an option that names such a path to write to, runs a program or changes the machine.
Result<> check_fio_option(const std::string& key, const std::string& value);

// Checks the paths that a filename_format gives for a job of this name.
Result<> check_fio_name_format(std::string format, const std::string& job_name);

}  // namespace barefs::bench
