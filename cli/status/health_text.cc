// A volume's health, for people.

#include "base/printable.h"
#include "base/units.h"
#include "cli/status/report_text.h"
#include "cli/text/wrapped_text.h"
#include "fs/maintain/scrub/paths.h"

namespace barefs::cli {
namespace {

std::string health_row(std::string_view name, std::string_view value) {
  return wrapped_text(name, 10, printable(value), " ");
}

std::string coverage_text(const Json& health) {
  std::string text = fmt::format("metadata survives the loss of any one {}",
                                 health.at("metadata_survives").get<std::string>());
  if (const uint64_t nodes = health.at("nodes_to_copy"); nodes > 0) {
    text += fmt::format(", once {} index nodes have been copied again", nodes);
  }
  text += health.at("journal_is_covered")
              ? ", but for the last second before a power cut"
              : ", but for the changes since the last checkpoint, as only six blocks can be open";
  const uint32_t parity = health.value("parity", 0U);
  if (parity == 0) return text + "; file data has one copy";
  text +=
      fmt::format("; file data has one block of parity for {}, and survives the loss of any one {}",
                  parity, health.at("data_survives").get<std::string>());
  return health.at("rebuild_bytes") == 0 ? text : text + ", once it has been rebuilt";
}

}  // namespace

std::string health_rows(const Json& health) {
  std::string text = health_row("health", health.at("state").get<std::string>());
  for (const Json& problem : health.at("problems"))
    text += health_row("", problem.get<std::string>());
  text += health_row("reserve", fmt::format("{} more blocks may go bad, of {} at first",
                                            health.at("reserve_blocks").dump(),
                                            health.at("full_reserve_blocks").dump()));
  text += health_row("life", fmt::format("{:.1f}% used, {} written in all",
                                         health.at("life_used_percent").get<double>(),
                                         format_size(health.at("bytes_written"))));
  return text +
         health_row("errors",
                    fmt::format("{} failed checksums, {} damaged files, {} lost chips",
                                health.at("checksum_errors").dump(),
                                health.at("damaged_files").dump(), health.at("lost_chips").dump()));
}

std::string health_as_text(const Json& report) {
  constexpr size_t kMostFilesOnAScreen = 8;
  const Json& health = report.at("health");
  const std::string label = report.at("label");
  std::string text = health_row("volume", (label.empty() ? "" : fmt::format("\"{}\", ", label)) +
                                              report.at("uuid").get<std::string>());
  text += health_rows(health) + health_row("covered", coverage_text(health));

  const Json& damaged = report.at("damaged");
  const size_t shown = std::min(damaged.size(), kMostFilesOnAScreen);
  for (size_t i = 0; i < shown; ++i) {
    const fs::InodeId file{damaged[i].at("inode").get<uint64_t>()};
    text += fmt::format("{:<10}{}\n", i == 0 ? "damaged" : "",
                        fs::describe_file(file, damaged[i].value("path", "")));
  }
  if (const uint64_t all = health.at("damaged_files"); all > shown) {
    text += health_row("", fmt::format("and {} more, which 'barefs scrub' lists", all - shown));
  }
  return text;
}

}  // namespace barefs::cli
