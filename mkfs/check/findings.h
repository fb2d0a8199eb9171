// Collects the findings of one check into its report, and passes on its progress.
#pragma once

#include <fmt/core.h>

#include <optional>
#include <string_view>
#include <utility>

#include "mkfs/check/report.h"

namespace barefs::mkfs {

class Findings {
 public:
  Findings(const CheckOptions& options, CheckReport& report) : options_(options), report_(report) {}

  void add(Finding finding) {
    if (finding.gravity != Gravity::note) ++report_.errors;
    if (finding.gravity == Gravity::loss) ++report_.losses;
    if (finding.gravity == Gravity::loss && finding.bytes) {
      report_.lost_bytes += finding.bytes->end - finding.bytes->first;
    }
    if (finding.inode && finding.bytes && finding.gravity != Gravity::harmless) {
      damaged_.emplace_back(*finding.inode, finding.bytes->units());
    }
    if (report_.findings.size() < kMostFindings) report_.findings.push_back(std::move(finding));
  }

  template <class... Args>
  void harmless(Problem problem, std::optional<fs::InodeId> inode,
                fmt::format_string<Args...> format, Args&&... args) {
    add({problem, Gravity::harmless, fmt::format(format, std::forward<Args>(args)...), inode});
  }

  template <class... Args>
  void loss(Problem problem, std::optional<fs::InodeId> inode, fmt::format_string<Args...> format,
            Args&&... args) {
    add({problem, Gravity::loss, fmt::format(format, std::forward<Args>(args)...), inode});
  }

  void progress(std::string_view stage, uint64_t done, uint64_t total = 0) const {
    if (options_.progress) options_.progress(stage, done, total);
  }

  [[nodiscard]] const CheckOptions& options() const { return options_; }
  [[nodiscard]] CheckReport& report() { return report_; }

  // Each range of a file that was found to be lost.
  using Damage = std::vector<std::pair<fs::InodeId, fs::UnitRange>>;
  [[nodiscard]] const Damage& damaged() const { return damaged_; }

 private:
  const CheckOptions& options_;
  CheckReport& report_;
  Damage damaged_;
};

// Stands for the inode of a finding that is about none.
inline constexpr std::nullopt_t kWholeVolume = std::nullopt;

}  // namespace barefs::mkfs
