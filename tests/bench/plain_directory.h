// Runs workloads in a directory of the host, without a stack.
#pragma once

#include <gtest/gtest.h>

#include "base/temporary_directory.h"
#include "base/text_file.h"
#include "base/try.h"
#include "bench/host_files.h"
#include "bench/workloads/catalogue.h"
#include "tests/support/results.h"

namespace barefs::bench {

inline Result<> never_interrupted(double /*fraction*/) { return {}; }

// A name that a shell would trip over.
class PlainDirectory : public testing::Test {
 protected:
  void build_dataset(const Workload& workload) {
    must(make_directories(directory_));
    must(workload.dataset.build(directory_, never_interrupted));
  }

  Result<Measurement> run_in_copy(const Workload& workload) {
    TRY_ASSIGN(const auto copy, TemporaryDirectory::create_in(scratch_.path()));
    TRY(copy_tree(directory_, copy.path(), never_interrupted));
    Result<Measurement> measured = fail(ENODATA);
    TRY(workload.run({.directory = copy.path(),
                      .heartbeat = never_interrupted,
                      .measure = [&](const Trial::TimedPart& timed_part) -> Result<> {
                        measured = timed_part();
                        return {};
                      }}));
    return measured;
  }

  // Yields its path.
  std::string input_file(const std::string& name, const std::string& text) {
    must(write_text_file(scratch_ / name, text));
    return scratch_ / name;
  }

  TemporaryDirectory scratch_ = must(TemporaryDirectory::create_in(testing::TempDir()));
  std::string directory_ = scratch_.path() + "/it's a $dataset";
};

}  // namespace barefs::bench
