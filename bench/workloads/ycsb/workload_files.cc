#include "bench/workloads/ycsb/workload_files.h"

#include <algorithm>

#include "base/text_file.h"
#include "base/try.h"

namespace barefs::bench {
namespace {

bool describes_work(const Properties& properties) {
  return std::ranges::any_of(properties, [](const auto& entry) {
    return entry.first == "workload" || entry.first.ends_with("proportion");
  });
}

}  // namespace

std::string WorkloadFiles::name() const {
  std::string joined;
  for (const std::string& path : paths) {
    joined += (joined.empty() ? "" : "+") + path.substr(path.rfind('/') + 1);
  }
  return joined;
}

Result<std::vector<WorkloadFiles>> read_workload_files(const std::vector<std::string>& paths) {
  std::vector<WorkloadFiles> groups;
  WorkloadFiles defaults;
  for (const std::string& path : paths) {
    TRY_ASSIGN(const std::string text, read_text_file(path));
    const Properties properties = parse_properties(text);
    if (groups.empty()) {
      groups.emplace_back();
    } else if (properties.contains("workload")) {
      if (describes_work(groups.back().properties)) {
        groups.push_back(defaults);
      } else {
        defaults = groups.back();
      }
    }
    groups.back().paths.push_back(path);
    for (const auto& [key, value] : properties) groups.back().properties[key] = value;
  }
  return groups;
}

}  // namespace barefs::bench
