// Runs `barefs bench` on a small array, with its files in a scratch directory.
#pragma once

#include <gmock/gmock.h>

#include <filesystem>
#include <nlohmann/json.hpp>

#include "base/text_file.h"
#include "bench/host_files.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs::bench {

class BenchCommand : public ImageTest {
 protected:
  Arguments command(Arguments words) const {
    must(make_directories(work()));
    words.insert(words.begin(), {barefs_program(), "bench"});
    words.insert(std::ranges::find(words, "--"), {"--set", "buses=2", "--set", "chips=2",
                                                  "--scratch", work(), "--out", scratch("out")});
    if (std::ranges::count(words, "--size") == 0) {
      words.insert(std::ranges::find(words, "--"), {"--size", "256M"});
    }
    return words;
  }

  ProcessOutcome bench(Arguments words) const {
    return must(capture_program(command(std::move(words))));
  }

  [[nodiscard]] std::string work() const { return scratch("work"); }

  [[nodiscard]] nlohmann::json results() const {
    return nlohmann::json::parse(must(read_text_file(scratch("out/results.json"))));
  }

  void expect_nothing_left() const {
    EXPECT_TRUE(std::filesystem::is_empty(work()));
    EXPECT_THAT(must(read_text_file("/proc/self/mounts")),
                testing::Not(testing::HasSubstr(work())));
  }
};

}  // namespace barefs::bench
