#include "bench/workloads/fio_iolog.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>

#include "bench/workloads/fio_paths.h"

namespace barefs::bench {

// Follows read_iolog() in fio's iolog.c.
Result<> add_files_of_iolog(const std::string& path, const IologReplay& replay,
                            FileLengths& files) {
  // fio would read a longer line, or a longer name, as two.
  constexpr size_t kLongestLine = 254;
  std::ifstream log(path);
  if (!log) return fail_errno(path);
  std::string line;
  std::getline(log, line);
  const bool has_times = line.starts_with("fio version 3 iolog");
  if ((!has_times && !line.starts_with("fio version 2 iolog")) || line.size() > kLongestLine) {
    return fail(EINVAL,
                "{} is not a fio iolog of version 2 or 3, as write_iolog records one; a blktrace "
                "holds a device's requests, and cannot be replayed on files",
                path);
  }
  std::set<std::string> added;  // fio crashes on any other name.
  for (uint64_t number = 2; std::getline(log, line); ++number) {
    std::istringstream words(line);
    uint64_t time = 0;
    std::string name;
    std::string action;
    if (!(words >> std::ws) || words.eof()) continue;
    if (has_times) words >> time;
    if (!(words >> name >> action) || name.size() > kLongestLine ||
        line.size() > 2 * kLongestLine) {
      return fail(EINVAL, "{}, line {}: it is not \"{}FILE ACTION [OFFSET LENGTH]\"", path, number,
                  has_times ? "TIME " : "");
    }
    if (action == "wait") continue;
    if (!replay.redirect.empty()) name = replay.redirect;
    if (!check_fio_path(name)) {
      return fail(EINVAL,
                  "{}, line {}: \"{}\" lies outside the volume under test; make the log's paths "
                  "relative, or add replay_redirect=FILE to the job",
                  path, number, name);
    }
    if (action == "add") added.insert(name);
    if (!added.contains(name)) {
      return fail(EINVAL, "{0}, line {1}: \"{2}\" has not been added; put \"{2} add\" before it",
                  path, number, name);
    }
    uint64_t& length = files[std::filesystem::path(name).lexically_normal()];
    uint64_t offset = 0;
    uint32_t bytes = 0;
    if (action == "read" && words >> offset >> bytes) {
      length = std::max(length, offset / std::max<uint64_t>(1, replay.scale) + bytes);
    }
  }
  return {};
}

}  // namespace barefs::bench
