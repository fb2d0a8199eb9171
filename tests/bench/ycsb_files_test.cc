// The property files that users bring for YCSB.
#include <gmock/gmock.h>

#include "tests/bench/plain_directory.h"
#include "tests/support/captured_log.h"

namespace barefs::bench {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

constexpr const char* kCoreWorkloadLine = "workload=site.ycsb.workloads.CoreWorkload\n";

class UsersYcsbFiles : public PlainDirectory {
 protected:
  Result<std::vector<Workload>> from_properties(const std::string& text, uint32_t clients = 1) {
    return choose_workloads(
        {.suites = {"ycsb"}, .ycsb_files = {input_file("mine", text)}, .ycsb_clients = {clients}});
  }

  // Each workload as its name, and what its description says of its size.
  std::vector<std::string> workloads_of(const std::vector<std::string>& names) {
    WorkloadChoice choice{.suites = {"ycsb"}, .ycsb_clients = {1}};
    for (const std::string& name : names) choice.ycsb_files.push_back(scratch_ / name);
    const auto workloads = choose_workloads(choice);
    if (!workloads) return {workloads.error().message};
    std::vector<std::string> found;
    for (const Workload& workload : *workloads) {
      const std::string& text = workload.label.description;
      const size_t colon = text.find(": ");
      found.push_back(workload.label.name + text.substr(colon, text.find(" records") - colon));
    }
    return found;
  }
};

TEST_F(UsersYcsbFiles, ALaterOneOverridesUnlessItNamesAWorkload) {
  const std::string sizes = "recordcount=10\noperationcount=20\n";
  input_file("mix", kCoreWorkloadLine + sizes + "readproportion=1\n");
  input_file("other", kCoreWorkloadLine + std::string("recordcount=30\n"));
  input_file("unnamed", sizes + "updateproportion=1\n");
  input_file("counts", "operationcount=70\n");
  EXPECT_THAT(workloads_of({"mix", "counts"}), ElementsAre("mix+counts: 70 operations on 10"));
  EXPECT_THAT(workloads_of({"mix", "other", "counts"}),
              ElementsAre("mix: 20 operations on 10", "other+counts: 70 operations on 30"));
  EXPECT_THAT(workloads_of({"unnamed", "mix"}),
              ElementsAre("unnamed: 20 operations on 10", "mix: 20 operations on 10"));
  EXPECT_THAT(workloads_of({"counts", "mix", "other"}),
              ElementsAre("counts+mix: 20 operations on 10", "counts+other: 70 operations on 30"));
}

TEST_F(UsersYcsbFiles, WithoutACountOfOperationsTheTimeLimitEndsTheRun) {
  const std::string text = "recordcount=50\ninsertproportion=0.1\nrequestdistribution=zipfian\n";
  const auto endless = from_properties(text + "operationcount=0");
  ASSERT_FALSE(endless);
  EXPECT_THAT(endless.error().message, HasSubstr("never end"));
  EXPECT_TRUE(is_ok(from_properties(text + "maxexecutiontime=1\noperationcount=0")));
  const auto workloads = from_properties(text + "maxexecutiontime=1", 2);
  ASSERT_TRUE(is_ok(workloads));
  EXPECT_THAT(workloads->at(0).label.description, HasSubstr("operations for 1 s on 50 records"));
  build_dataset(workloads->at(0));
  EXPECT_GT(must(run_in_copy(workloads->at(0))).operations, 0U);
}

TEST_F(UsersYcsbFiles, ACountThatTheTimeLimitCutsShortNeedsNoRoom) {
  const auto workloads = must(from_properties(
      "recordcount=50\ninsertproportion=1\noperationcount=2000000000\nmaxexecutiontime=2"));
  EXPECT_LT(workloads[0].growth_bytes, 100 * kMiB);
}

TEST_F(UsersYcsbFiles, TheMostClientsRunOnTheMostFields) {
  const auto workloads = must(
      from_properties("recordcount=20\noperationcount=128\nfieldcount=190\nfieldlength=2", 128));
  build_dataset(workloads[0]);
  const auto measured = run_in_copy(workloads[0]);
  ASSERT_TRUE(is_ok(measured));
  EXPECT_EQ(measured->operations, 128U);
}

TEST_F(UsersYcsbFiles, WhatSteersOnlyYcsbsOwnClientDrawsNoWarning) {
  const CapturedLog log;
  EXPECT_TRUE(is_ok(from_properties(
      "recordcount=5\noperationcount=5\nthreadcount=500\ndb.driver=x\ndb.url=x\ndb.user=x\n"
      "db.passwd=x\nhdrhistogram.fileoutput=true\nmeasurement.interval=op\njdbc.autocommit="
      "false")));
  EXPECT_THAT(log.lines, ElementsAre(HasSubstr("jdbc.autocommit")));
}

}  // namespace
}  // namespace barefs::bench
