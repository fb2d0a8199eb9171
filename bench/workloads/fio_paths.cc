#include "bench/workloads/fio_paths.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/str_replace.h>

#include <algorithm>
#include <array>
#include <string_view>

#include "base/try.h"

namespace barefs::bench {
namespace {

// The options of fio 3.33 that name a file which it may write. A job's name is also the default
// name of its files and logs, and a buffer is mapped from a file by "mem=mmap:PATH".
constexpr auto kFioOptionsWithPaths = std::to_array<std::string_view>(
    {"name", "filename", "filename_format", "directory", "opendir", "replay_redirect", "donorname",
     "mem", "iomem", "write_iolog", "merge_blktrace_file", "write_bw_log", "write_iops_log",
     "write_lat_log", "write_hist_log"});

// The others reach a network, a device or a program, or are a library of the user's.
constexpr auto kFioEnginesOnFiles = std::to_array<std::string_view>(
    {"sync",     "psync",      "vsync",     "pvsync",    "pvsync2",   "libaio",
     "aio",      "linuxaio",   "io_uring",  "posixaio",  "mmap",      "splice",
     "libpmem",  "falloc",     "e4defrag",  "ftruncate", "null",      "filecreate",
     "filestat", "filedelete", "dircreate", "dirstat",   "dirdelete", "cpuio"});

// fio hands a value that has one of its keywords and an operator to bc, and takes what bc prints.
bool is_fio_arithmetic(const std::string& value) {
  const bool has_keyword = absl::StrContains(value, "$pagesize") ||
                           absl::StrContains(value, "$mb_memory") ||
                           absl::StrContains(value, "$ncpus");
  return has_keyword && value.find_first_of("+-*/") != std::string::npos;
}

}  // namespace

std::vector<std::string> split_fio_names(const std::string& list) {
  std::vector<std::string> names(1);
  for (const char letter : list) {
    if (letter != ':') {
      names.back() += letter;
    } else if (names.back().ends_with('\\')) {
      names.back().back() = letter;
    } else {
      names.emplace_back();
    }
  }
  std::erase(names, "");
  return names;
}

Result<> check_fio_path(const std::string& path) {
  if (path == "-") return fail(EINVAL, "\"-\" is fio's standard input or output; name a file");
  if (!path.starts_with('/') && !absl::StrContains("/" + path + "/", "/../")) return {};
  return fail(EINVAL,
              "\"{}\" lies outside the volume under test; use a relative path without \"..\"",
              path);
}

Result<> check_fio_option(const std::string& key, const std::string& value) {
  if (key == "exec_prerun" || key == "exec_postrun") {
    return fail(EINVAL, "{} runs a program, which could write outside the volume; remove it", key);
  }
  if (key == "ioscheduler" || key == "cgroup") {
    return fail(EINVAL, "{} changes a setting of the machine, for one stack only; remove it", key);
  }
  if (key == "ioengine" && value.starts_with('"')) {
    return fail(EINVAL, "fio takes quotes for a part of the engine's name; remove them");
  }
  if (key == "ioengine" && std::ranges::count(kFioEnginesOnFiles, value) == 0) {
    return fail(EINVAL,
                "\"{}\" is not one of fio's engines that work on files; use one such as psync, "
                "libaio or io_uring",
                value);
  }
  if (std::ranges::count(kFioOptionsWithPaths, key) == 0) return {};
  if (is_fio_arithmetic(value)) {
    return fail(EINVAL, "fio would take \"{}\" for arithmetic; use a plain name", value);
  }
  for (const std::string& name : split_fio_names(value)) TRY(check_fio_path(name));
  return {};
}

Result<> check_fio_name_format(std::string format, const std::string& job_name) {
  const std::string name = absl::AsciiStrToLower(job_name);
  absl::AsciiStrToLower(&format);
  absl::StrReplaceAll({{"$jobname", name}}, &format);
  // The client's name is empty, since fio runs here. The other keywords are numbers.
  while (absl::StrReplaceAll({{"$clientuid", ""}}, &format) > 0) {
  }
  if (absl::StrContains(format, "$jobname")) {
    return fail(EINVAL, "fio would expand $jobname without end; rename the job");
  }
  return check_fio_path(format);
}

}  // namespace barefs::bench
