// Makes the same random system calls on barefs and on ext4, and compares each result and all that
// the calls leave behind. BAREFS_CALLS and BAREFS_SEED in the environment choose a longer or
// another run. Each round of calls has a seed of its own, which a failure prints.
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <map>

#include "base/units.h"
#include "tests/differential/actor.h"
#include "tests/differential/calls.h"
#include "tests/differential/state.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs::differential {
namespace {

constexpr uint64_t kCallsPerRound = 500;

uint64_t from_environment(const char* name, uint64_t otherwise) {
  const char* value = std::getenv(name);
  return value == nullptr ? otherwise : std::stoull(value);
}

std::string outcome_of(const Call& call, const Actor& actor, Side& side) {
  const ActingAs acting(actor);
  const int64_t result = call.make(side);
  return result < 0 ? ::strerrorname_np(errno) : std::to_string(result);
}

bool is_error(const std::string& outcome) { return outcome.starts_with('E'); }

// The +i and +a of what a call works on, and of the directories that hold it.
uint32_t guards_around(const Call& call, const Side& side) {
  uint32_t flags = 0;
  for (const std::string& name : call.names) {
    const std::filesystem::path path = side.path(name);
    flags |= flags_of(path) | flags_of(path.parent_path());
  }
  return flags & (FS_IMMUTABLE_FL | FS_APPEND_FL);
}

// The next two functions are the accepted differences, which docs/linux.md lists. All come from the
// kernel not knowing of +i and +a on a FUSE file.

// A call that barefs refuses and ext4 may not. It is not made there, to keep the two in step.
bool is_accepted_refusal(const Call& call, const Side& ext4) {
  const std::string path = ext4.path(call.names.front());
  if ((flags_of(path) & FS_APPEND_FL) == 0) return false;
  if (call.kind == Kind::chowns_nothing) {
    return describe(path).find("security.capability") != std::string::npos;
  }
  if (call.kind != Kind::writes_through_descriptor) return false;
  const int flags = ::fcntl(ext4.files.at(std::stoul(call.names.front())).get(), F_GETFL);
  return (flags & O_APPEND) == 0;
}

bool is_accepted_outcome(const Call& call, const Side& ext4, const std::string& ours,
                         const std::string& theirs) {
  return theirs == "EPERM" && guards_around(call, ext4) != 0 &&
         (is_error(ours) || call.kind == Kind::answered_by_kernel);
}

class Differential : public MountTest {
 protected:
  void SetUp() override {
    MountTest::SetUp();
    if (IsSkipped() || HasFatalFailure()) return;
    must(run_program({"mkfs.ext4", "-q", "-N", "100000", scratch("ext4.img"), "1G"}));
    std::filesystem::create_directory(scratch("ext4"));
    must(run_program({"mount", "-o", "loop", scratch("ext4.img"), scratch("ext4")}));
  }

  void TearDown() override {
    ::umount2(scratch("ext4").c_str(), MNT_DETACH);
    MountTest::TearDown();
  }

  [[nodiscard]] std::string ours(uint64_t seed) const { return path(std::to_string(seed)); }
  [[nodiscard]] std::string theirs(uint64_t seed) const {
    return scratch(fmt::format("ext4/{}", seed));
  }

  void run_round(uint64_t seed) {
    Side barefs{ours(seed)};
    Side ext4{theirs(seed)};
    Random random(seed);
    const mode_t mode = random.chance(0.7) ? 0777 : 03777;
    ::umask(0);
    for (const Side* side : {&barefs, &ext4}) {
      ASSERT_EQ(::mkdir(side->root.c_str(), mode), 0);
      ASSERT_EQ(::chmod(side->root.c_str(), mode), 0);
    }
    std::string history = fmt::format("BAREFS_SEED={}\n", seed);
    for (uint64_t count = 0; count < kCallsPerRound; ++count) {
      const Actor& actor = random_actor(random);
      const Call call = random_call(random);
      const std::string our_outcome = outcome_of(call, actor, barefs);
      history += fmt::format("{} -> {} ({})\n", call.text, our_outcome, actor.name);
      ++tally_[is_error(our_outcome) ? our_outcome : "succeeded"];
      if (our_outcome == "EPERM" && is_accepted_refusal(call, ext4)) {
        ++tally_["accepted differences"];
      } else if (const std::string their_outcome = outcome_of(call, actor, ext4);
                 our_outcome != their_outcome) {
        ASSERT_TRUE(is_accepted_outcome(call, ext4, our_outcome, their_outcome))
            << history << "but ext4 gives " << their_outcome << ", and leaves "
            << describe(ext4.path(call.names.front()));
        ++tally_["accepted differences"];
      }
      // Looking refreshes what the kernel has cached, which would hide a stale cache from the next
      // call. So every other round looks only at its end.
      if (seed % 2 == 0) continue;
      for (const std::string& name : call.names) {
        ASSERT_EQ(describe(barefs.path(name)), describe(ext4.path(name))) << history;
      }
    }
    ASSERT_EQ(describe_tree(barefs.root), describe_tree(ext4.root)) << history;
  }

  [[nodiscard]] const std::map<std::string, uint64_t>& tally() const { return tally_; }

 private:
  std::map<std::string, uint64_t> tally_;
};

TEST_F(Differential, RandomCallsEndAsOnExt4) {
  const uint64_t calls = from_environment("BAREFS_CALLS", 40'000);
  const uint64_t first_seed = from_environment("BAREFS_SEED", 1);
  const uint64_t end_seed = first_seed + divide_up(calls, kCallsPerRound);
  for (uint64_t seed = first_seed; seed < end_seed; ++seed)
    ASSERT_NO_FATAL_FAILURE(run_round(seed));

  remount();
  for (uint64_t seed = first_seed; seed < end_seed; ++seed) {
    ASSERT_EQ(describe_tree(ours(seed)), describe_tree(theirs(seed))) << "BAREFS_SEED=" << seed;
  }
  for (const auto& [outcome, count] : tally()) fmt::print("{:>9} {}\n", count, outcome);
  EXPECT_GT(tally().at("succeeded"), calls / 5) << "the calls hardly reach the file system";
}

}  // namespace
}  // namespace barefs::differential
