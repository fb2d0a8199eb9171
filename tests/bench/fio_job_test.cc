// The job files that users bring for fio.
#include <fcntl.h>
#include <gmock/gmock.h>

#include <cmath>
#include <cstdlib>
#include <filesystem>

#include "base/file_descriptor.h"
#include "tests/bench/plain_directory.h"

namespace barefs::bench {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class UsersFioJob : public PlainDirectory {
 protected:
  Result<std::vector<Workload>> from_job_file(const std::string& text) {
    return choose_workloads({.suites = {"fio"},
                             .fio_files = {input_file("mine.fio", text)},
                             .raw_flash_bytes = 64 * kMiB});
  }

  Result<Measurement> measure_job(const std::string& text) {
    TRY_ASSIGN(const auto workloads, from_job_file(text));
    remove_tree(directory_);
    TRY(make_directories(directory_));
    TRY(workloads.at(0).dataset.build(directory_, never_interrupted));
    return run_in_copy(workloads[0]);
  }

  std::string refusal_of(const std::string& text) {
    const auto workloads = from_job_file(text);
    return workloads ? "accepted" : workloads.error().message;
  }
};

TEST_F(UsersFioJob, TheJobsOfAUsersFileAreAddedUp) {
  const auto workloads = must(from_job_file(
      "[global]\r\nsize=4m\r\nbs=4k\r\n[in]\r\nrw=read\r\nnumjobs=2\r\n[out]\r\nrw=write\r\n"));
  ASSERT_EQ(workloads.size(), 1U);
  build_dataset(workloads[0]);
  EXPECT_EQ(tree_bytes(directory_), 12 * kMiB);
  const Measurement measured = must(run_in_copy(workloads[0]));
  EXPECT_EQ(measured.operations, 3 * 1024U);
  EXPECT_EQ(measured.bytes, 12 * kMiB);
}

TEST_F(UsersFioJob, AWritersFileIsNotLaidOutAsZeros) {
  build_dataset(must(from_job_file("[job]\nfilename=data\nsize=1m\nrw=write\n"))[0]);
  Bytes start(4 * kKiB);
  must(must(FileDescriptor::open(directory_ + "/data", O_RDONLY)).read_at(0, start));
  EXPECT_FALSE(all_bytes_are(0, start));
}

TEST_F(UsersFioJob, AJobThatLogsTheTimeOfDayHasNoTimeline) {
  const auto workloads =
      must(from_job_file("[job]\nsize=1m\ntime_based\nruntime=300ms\nlog_unix_epoch=1\n"));
  build_dataset(workloads[0]);
  EXPECT_THAT(must(run_in_copy(workloads[0])).timeline, testing::IsEmpty());
}

TEST_F(UsersFioJob, AJobThatIsWrongOrTooLargeIsRefusedBeforehand) {
  EXPECT_FALSE(from_job_file("[job]\nsize=1m\nrw=sideways\n"));
  EXPECT_FALSE(from_job_file(""));
  const auto huge = must(from_job_file("[job]\nsize=1g\nrw=write\n"));
  must(make_directories(directory_));
  EXPECT_EQ(error_code(huge[0].dataset.build(directory_, never_interrupted)), ENOSPC);
}

TEST_F(UsersFioJob, ReplaysAnIologOnFilesThatHoldWhatItReads) {
  input_file("cp.iolog",
             "fio version 2 iolog\nd/from add\nto add\nd/from open\nto open\n"
             "d/from read 65536 4096\nto write 0 4096\nd/from close\nto close\n");
  const auto measured = measure_job("[cp]\nread_iolog=cp.iolog\n");
  ASSERT_TRUE(is_ok(measured));
  EXPECT_EQ(measured->operations, 2U);
  EXPECT_EQ(measured->bytes, 8 * kKiB);
  EXPECT_EQ(std::filesystem::file_size(directory_ + "/d/from"), 68 * kKiB);
}

TEST_F(UsersFioJob, AnIologOfADeviceRunsOnlyIfItIsRedirected) {
  const std::string outside = scratch_ / "outside";
  const std::string log = input_file(
      "v3.iolog", fmt::format("fio version 3 iolog\n0 {0} add\n1 {0} open\n2 {0} read 0 4096\n"
                              "3 {0} write 0 512\n4 {0} close\n",
                              outside));
  EXPECT_THAT(refusal_of("[a]\nreplay_redirect=disk\nsize=1m\n[b]\nread_iolog=" + log),
              AllOf(HasSubstr("v3.iolog, line 2"), HasSubstr("add replay_redirect")));
  const auto measured = measure_job("[global]\nreplay_redirect=disk\n[a]\nread_iolog=" + log);
  ASSERT_TRUE(is_ok(measured));
  EXPECT_EQ(measured->bytes, 4608U);
  EXPECT_FALSE(path_exists(outside));
}

TEST_F(UsersFioJob, AnotherIologIsAnotherDataset) {
  const auto recipe_for = [&](int offset) {
    input_file("log", fmt::format("fio version 2 iolog\nf add\nf open\nf read {} 512\n", offset));
    const auto workloads = from_job_file("[a]\nread_iolog=log\n");
    return workloads ? workloads->at(0).dataset.recipe : "";
  };
  EXPECT_NE(recipe_for(0), recipe_for(4096));
}

TEST_F(UsersFioJob, TakesIncludesVariablesDirectoriesAndPatternFiles) {
  ::setenv("BAREFS_TEST_FILE", "a..b", 1);
  must(make_directories(scratch_ / "parts"));
  input_file("parts/outer.inc", "bs=8k\r\ninclude inner.inc\r\n");
  input_file("parts/inner.inc", "size=64k ; a comment on /dev/../x\n");
  input_file("pattern", "xy");
  const auto measured = measure_job(
      "[job]\ninclude parts/outer.inc\ndirectory=sub\nfilename=${BAREFS_TEST_FILE} # ../x\n"
      "rw=write\nbuffer_pattern='pattern'\nbssplit=8k/50:8k/\nunlink=1\n");
  ASSERT_TRUE(is_ok(measured));
  EXPECT_EQ(measured->operations, 8U);
  EXPECT_THAT(must(read_text_file(directory_ + "/sub/a..b")), testing::StartsWith("xyxy"));
}

TEST_F(UsersFioJob, MayNotWriteOutsideTheVolume) {
  const std::string outside = scratch_ / "outside";
  ::setenv("BAREFS_TEST_OUTSIDE", outside.c_str(), 1);
  ::setenv("BAREFS_TEST_LINES", ("a\nfilename=" + outside).c_str(), 1);
  const std::vector<std::pair<std::string, const char*>> lines{
      {"filename=@", "outside"},
      {" filename = a:@", "outside"},
      {"directory=../up", "outside"},
      {"[@]", "outside"},
      {"name=@", "outside"},
      {"filename=${BAREFS_TEST_OUTSIDE}", "outside"},
      {"filename=${BAREFS_TEST_LINES}", "line break"},
      {"filename=${BAREFS_TEST_UNSET}", "is not set"},
      {"filename_format=$clientuid@", "outside"},
      {"filename_format=.$JobName/x\nname=.", "outside"},
      {"filename=-", "standard"},
      {"write_iolog=@", "outside"},
      {"write_bw_log=@", "outside"},
      {"write_lat_log=../up", "outside"},
      {"replay_redirect=@", "outside"},
      {"iomem=mmap:@", "outside"},
      {"exec_prerun=true", "runs a program"},
      {"ioengine=exec", "files"},
      {"ioscheduler=none", "the machine"},
      {"description=" + std::string(8192, 'x'), "longer"}};
  for (auto [line, reason] : lines) {
    if (const size_t mark = line.find('@'); mark != std::string::npos)
      line.replace(mark, 1, outside);
    EXPECT_THAT(refusal_of("[job]\n" + line + "\nsize=1m\n"),
                AllOf(HasSubstr("mine.fio, line 2"), HasSubstr(reason)));
  }
  input_file("part", "size=1m\nfilename=" + outside);
  EXPECT_THAT(refusal_of("[job]\ninclude part\n"), HasSubstr("part, line 2"));
}

TEST_F(UsersFioJob, AnInputThatCannotBeUsedIsRefusedWithItsReason) {
  input_file("loop", "include loop\n");
  input_file("section", "[other]\n");
  input_file("unadded", "fio version 2 iolog\nf open\n");
  input_file("prose", "no log\n");
  for (const auto& [line, reason] : {std::pair{"include absent", "there is no file"},
                                     {"include loop", "include itself"},
                                     {"include section", "cannot begin a section"},
                                     {"read_iolog=absent", "there is no file"},
                                     {"read_iolog=prose", "version 2 or 3"},
                                     {"read_iolog=unadded", "put \"f add\" before it"},
                                     {"read_iolog=prose\ndirectory=.", "line 3: fio does not find"},
                                     {"ioengine=\"psync\"", "quotes"},
                                     {"read_iolog=-", "every run"}}) {
    EXPECT_THAT(refusal_of(fmt::format("[job]\n{}\n", line)), HasSubstr(reason));
  }
}

TEST_F(UsersFioJob, AnEngineThatWorksOnWholeFilesCountsAndTimesThose) {
  for (const std::string engine : {"filecreate", "filestat", "filedelete"}) {
    const Measurement measured = must(measure_job("[global]\nioengine=" + engine +
                                                  "\n[a]\nnrfiles=300\nfilesize=16k\nopenfiles=1"));
    EXPECT_EQ(measured.operations, 300U) << engine;
    EXPECT_EQ(measured.bytes, 0U) << engine;
    EXPECT_GT(measured.latency.mean_us, 0) << engine;
  }
}

TEST_F(UsersFioJob, HasItsTrueLatencyOrNone) {
  for (const auto& [lines, has_latency] : {std::pair{"disable_lat=1", true},
                                           {"lat_percentiles=0", true},
                                           {"unified_rw_reporting=1", true},
                                           {"description=caf\xe9\tcr\xe8me", true},
                                           {"gtod_reduce=1", false},
                                           {"[b]\nstonewall\ngtod_reduce=1", false}}) {
    const auto measured = measure_job(fmt::format("[global]\nsize=4m\n[a]\n{}\n", lines));
    EXPECT_TRUE(is_ok(measured)) << lines;
    if (!measured) continue;
    const double mean = measured->latency.mean_us;
    EXPECT_TRUE(has_latency ? mean > 0 : std::isnan(mean)) << lines << ": " << mean;
  }
}

}  // namespace
}  // namespace barefs::bench
