// The workloads, in a plain directory.
#include <gmock/gmock.h>

#include <atomic>
#include <filesystem>

#include "base/text_file.h"
#include "bench/clients.h"
#include "bench/host_files.h"
#include "bench/workloads/catalogue.h"
#include "tests/bench/plain_directory.h"
#include "tests/support/results.h"

namespace barefs::bench {
namespace {

using testing::HasSubstr;

TEST_F(PlainDirectory, EveryYcsbOperationFindsItsRows) {
  const auto workloads = must(choose_workloads(
      {.suites = {"ycsb"},
       .names = {"d", "e", "f"},
       .ycsb_settings = {"recordcount=450", "operationcount=301", "scanlengthdistribution=zipfian"},
       .ycsb_clients = {3}}));
  ASSERT_EQ(workloads.size(), 3U);
  build_dataset(workloads[0]);
  for (const Workload& workload : workloads) {
    EXPECT_EQ(must(run_in_copy(workload)).operations, 301U) << workload.label.name;
  }

  const auto for_more_rows = must(
      choose_workloads({.suites = {"ycsb"}, .names = {"c"}, .ycsb_settings = {"recordcount=900"}}));
  const Result<Measurement> missing = run_in_copy(for_more_rows[0]);
  ASSERT_FALSE(missing);
  EXPECT_THAT(missing.error().message, HasSubstr("missing"));
}

TEST_F(PlainDirectory, EveryFileAndFioWorkloadRunsOnTheSharedDataset) {
  auto workloads = must(choose_workloads({.suites = {"fio", "files"},
                                          .time_limit = std::chrono::milliseconds(300),
                                          .raw_flash_bytes = 256 * kMiB}));
  std::erase_if(workloads, [](const Workload& workload) { return !workload.label.timed_flash; });
  ASSERT_EQ(workloads.size(), 18U);
  build_dataset(workloads[0]);
  for (const Workload& workload : workloads) {
    const Measurement measured = must(run_in_copy(workload));
    EXPECT_GT(measured.operations, 0U) << workload.label.name;
    EXPECT_GT(measured.latency.p50_us, 0) << workload.label.name;
  }
}

TEST_F(PlainDirectory, AReaderBesideAWriterIsCountedAlone) {
  // The file has 4,096 blocks of 8 KiB, and the reader reads each once.
  const auto workloads =
      must(choose_workloads({.suites = {"fio"},
                             .names = {"random-read", "read-beside-syncs", "read-beside-writes"},
                             .raw_flash_bytes = 256 * kMiB}));
  ASSERT_EQ(workloads.size(), 3U);
  build_dataset(workloads[0]);
  for (const Workload& workload : workloads) {
    const Measurement measured = must(run_in_copy(workload));
    EXPECT_EQ(measured.operations, 4096U) << workload.label.name;
    EXPECT_EQ(measured.bytes, 32 * kMiB) << workload.label.name;
    EXPECT_EQ(measured.background.has_value(), workload.label.name != "random-read");
  }
}

TEST_F(PlainDirectory, TheServersOptionsShapeTheDataAndItsEstimate) {
  const auto workloads = must(choose_workloads(
      {.suites = {"ycsb"},
       .names = {"a"},
       .ycsb_settings = {"recordcount=300", "operationcount=50"},
       .server = {find_program("mariadbd"),
                  {"innodb_log_file_size=8M", "--innodb-page-size=8k", "--log-bin"}}}));
  build_dataset(workloads[0]);
  EXPECT_EQ(std::filesystem::file_size(directory_ + "/ib_logfile0"), 8 * kMiB);
  EXPECT_NEAR(static_cast<double>(tree_bytes(directory_)),
              static_cast<double>(workloads[0].dataset.estimated_bytes), 12.0 * kMiB);
  EXPECT_EQ(must(run_in_copy(workloads[0])).operations, 50U);
}

TEST_F(PlainDirectory, ReadingTheTreeNoticesWrongBytes) {
  const auto workloads = must(choose_workloads({.suites = {"files"}, .names = {"read-tree"}}));
  build_dataset(workloads[0]);
  must(write_text_file(directory_ + "/tree/0/source-000007.txt", std::string(64 * kKiB, 'x')));
  EXPECT_EQ(error_code(run_in_copy(workloads[0])), EIO);
}

TEST(Catalogue, ThePublishedExperimentComesFirst) {
  const auto workloads = must(choose_workloads({.suites = {"ycsb"}}));
  EXPECT_THAT(workloads[0].label.description,
              HasSubstr("Zipfian updates: 200000 operations on 750000 records"));
  EXPECT_EQ(workloads[0].label.clients, 1U);
  EXPECT_EQ(workloads[1].label.clients, 8U);
}

TEST(Catalogue, OnlyTheWholeExperimentIsCalledPublishedAndNothingElse) {
  const auto label_with = [](WorkloadChoice choice) {
    choice.suites = {"ycsb"};
    return must(choose_workloads(choice))[0].label;
  };
  EXPECT_EQ(label_with({.ycsb_settings = {"threadcount=4"}}).variant, "");
  EXPECT_EQ(label_with({.time_limit = std::chrono::seconds(3)}).variant, "scaled");
  EXPECT_EQ(label_with({.ycsb_settings = {"operationcount=9"}}).variant, "scaled");
  EXPECT_EQ(label_with({.ycsb_settings = {"requestdistribution=uniform"}}).variant, "modified");
  EXPECT_EQ(label_with({.server = {.options = {"--innodb-doublewrite=0"}}}).variant, "modified");
  const WorkloadLabel quick = label_with({.quick = true});
  EXPECT_EQ(quick.name, "published");
  EXPECT_THAT(quick.description,
              testing::AllOf(HasSubstr("on 100000 records"), HasSubstr("scaled")));
}

TEST(Catalogue, AnUnknownNameListsTheKnownOnes) {
  const auto workloads = choose_workloads({.suites = {"files"}, .names = {"a"}});
  ASSERT_FALSE(workloads);
  EXPECT_THAT(workloads.error().message, HasSubstr("unpack, read-tree"));
}

TEST(Clients, AnErrorOrAnInterruptionStopsThemAll) {
  const Client endless = [](uint64_t /*index*/) { return Result<>(); };
  const Client failing = [](uint64_t /*index*/) -> Result<> { return fail(ENOSPC); };
  EXPECT_EQ(error_code(run_clients({{endless, failing}, UINT64_MAX}, never_interrupted)), ENOSPC);
  const Heartbeat interrupting = [](double /*fraction*/) -> Result<> { return fail(EINTR); };
  EXPECT_EQ(error_code(run_clients({{endless, endless}, UINT64_MAX}, interrupting)), EINTR);
}

}  // namespace
}  // namespace barefs::bench
