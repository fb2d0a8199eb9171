#include "bench/workloads/catalogue.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/try.h"
#include "bench/workloads/files.h"
#include "bench/workloads/fio.h"
#include "bench/workloads/overhead.h"
#include "bench/workloads/ycsb/suite.h"

namespace barefs::bench {
namespace {

constexpr auto kQuickWorkloads =
    std::to_array<std::string_view>({"published", "seq-write", "random-read", "sync-write",
                                     "unpack", "mail", kReadOverhead, kSyncOverhead});

bool lists(const auto& names, std::string_view name) {
  return std::ranges::find(names, name) != names.end();
}

void append_workloads(std::vector<Workload>& to, const std::vector<Workload>& more) {
  to.insert(to.end(), more.begin(), more.end());
}

Result<std::vector<Workload>> stock_workloads(const WorkloadChoice& choice,
                                              const ServerProgram& server) {
  std::vector<Workload> stock;
  if (lists(choice.suites, "ycsb")) {
    TRY_ASSIGN(stock, stock_ycsb_workloads(choice, server));
  }
  if (lists(choice.suites, "fio")) append_workloads(stock, stock_fio_workloads(choice));
  if (lists(choice.suites, "files")) append_workloads(stock, file_workloads(choice));
  append_workloads(stock, overhead_workloads(choice));
  return stock;
}

Result<> check_workload_names(const std::vector<std::string>& names,
                              const std::vector<Workload>& stock) {
  std::vector<std::string> known;
  for (const Workload& workload : stock) {
    if (!lists(known, workload.label.name)) known.push_back(workload.label.name);
  }
  for (const std::string& name : names) {
    if (lists(known, name)) continue;
    return fail(EINVAL, "there is no workload \"{}\" here; choose from {}", name,
                fmt::join(known, ", "));
  }
  return {};
}

bool is_chosen(const WorkloadChoice& choice, const std::string& name) {
  if (!choice.names.empty()) return lists(choice.names, name);
  if (!choice.ycsb_files.empty() || !choice.fio_files.empty()) return false;
  return !choice.quick || lists(kQuickWorkloads, name);
}

}  // namespace

Result<std::vector<Workload>> choose_workloads(const WorkloadChoice& choice) {
  // A server that is missing matters only if it was named, or a YCSB workload is chosen.
  Result<ServerProgram> found = ServerProgram();
  if (lists(choice.suites, "ycsb")) found = ServerProgram::find(choice.server);
  if (choice.server.path || !choice.server.options.empty()) TRY(found);
  const ServerProgram server = found.value_or(ServerProgram());

  TRY_ASSIGN(std::vector<Workload> chosen, ycsb_workloads_from_files(choice, server));
  for (const std::string& path : choice.fio_files) {
    TRY_ASSIGN(Workload from_file, fio_workload_from_file(path, choice));
    chosen.push_back(std::move(from_file));
  }
  TRY_ASSIGN(const std::vector<Workload> stock, stock_workloads(choice, server));
  TRY(check_workload_names(choice.names, stock));
  for (const Workload& workload : stock) {
    if (is_chosen(choice, workload.label.name)) chosen.push_back(workload);
  }
  for (const Workload& workload : chosen) {
    if (workload.label.suite == "ycsb") TRY(found);
    if (workload.label.suite == "fio") TRY(check_fio_installed());
  }
  return chosen;
}

}  // namespace barefs::bench
