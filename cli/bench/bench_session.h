// What every `barefs bench` command does around its measurements: it notes the settings, keeps the
// results on disk as they grow, and prints them at the end, however that comes.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "base/result.h"
#include "bench/results.h"
#include "device-emu/profile.h"

namespace barefs::cli {

// Adds to the results, and calls `save` whenever there is more.
using BenchWork =
    std::function<Result<>(bench::Results& results, const std::function<Result<>()>& save)>;

// Yields the exit code: 0, or 130 after an interruption. Earlier results in the directory stay
// until there are new ones. There is no profile if the work chooses its own.
Result<int> run_bench_session(const std::string& output_directory,
                              const std::optional<emu::Profile>& profile, const BenchWork& work);

}  // namespace barefs::cli
