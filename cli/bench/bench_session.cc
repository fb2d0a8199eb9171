#include "cli/bench/bench_session.h"

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <algorithm>
#include <csignal>
#include <fstream>

#include "base/printable.h"
#include "base/temporary_directory.h"
#include "base/try.h"
#include "bench/host_files.h"
#include "bench/report/report.h"
#include "bench/runner/machine.h"

namespace barefs::cli {
namespace {

std::string own_command_line() {
  std::ifstream file("/proc/self/cmdline");
  std::vector<std::string> words;
  for (std::string word; std::getline(file, word, '\0');) words.push_back(word);
  return fmt::to_string(fmt::join(words, " "));
}

std::string describe_flash(const emu::Profile& profile) {
  const Geometry& shape = profile.geometry;
  const auto microseconds = [](Nanos time) { return bench::seconds_of(time) * 1e6; };
  return fmt::format(
      "{}, emulated, {}, seed {}: {} x {} buses x {} chips x {} blocks x {} pages x {} B; "
      "read {:g} µs, program {:g} or {:g} µs, erase {:g} µs",
      profile.name, format_size(shape.raw_bytes()), profile.seed, shape.boards, shape.buses,
      shape.chips, shape.blocks_per_chip, shape.pages_per_block, shape.page_bytes,
      microseconds(profile.chip.read_fast), microseconds(profile.chip.program_fast),
      microseconds(profile.chip.program_slow), microseconds(profile.chip.erase));
}

}  // namespace

Result<int> run_bench_session(const std::string& output_directory,
                              const std::optional<emu::Profile>& profile, const BenchWork& work) {
  TRY(bench::make_directories(output_directory));
  TRY(TemporaryDirectory::create_in(output_directory));  // Can it be written?
  bench::catch_interruptions();

  bench::Results results;
  results.settings = {{"command", own_command_line()},
                      {"version", BAREFS_VERSION},
                      {"started", fmt::format("{:%FT%TZ}", fmt::gmtime(std::time(nullptr)))},
                      {"machine", bench::describe_machine()}};
  if (profile) results.settings.emplace_back("flash", describe_flash(*profile));
  const auto save = [&] { return bench::save_results(results, output_directory); };
  const Result<> outcome = work(results, save);
  const bool interrupted = !outcome && outcome.error().code == EINTR;
  results.status = outcome ? "complete" : interrupted ? "interrupted" : "failed";
  if (!outcome) results.error = outcome.error().describe();

  if (!results.targets.empty() ||
      std::ranges::any_of(results.cases, &bench::CaseResults::has_runs)) {
    const Result<> saved = save();
    std::string text = bench::results_as_text(results);
    if (saved) text += fmt::format("Report: {}/report.html\n", printable_line(output_directory));
    std::fputs(text.c_str(), stdout);
    if (outcome) TRY(saved);
  }
  if (!interrupted) return outcome ? Result<int>(0) : fail(outcome.error());
  std::fputs("barefs bench: interrupted\n", stderr);
  return 128 + SIGINT;
}

}  // namespace barefs::cli
