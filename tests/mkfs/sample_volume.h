// A volume with a bit of everything on it, what it should hold, and ways to harm it.
#pragma once

#include <gmock/gmock.h>

#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "mkfs/check/check.h"
#include "tests/rig/rig.h"
#include "tests/support/quiet_log.h"

namespace barefs::mkfs {

// What reading back the sample's regular files gave. Wrong bytes fail the test.
struct Readback {
  std::set<std::string> missing;
  std::set<std::string> unreadable;  // Some part gave EIO.
  uint64_t unreadable_units = 0;
  uint64_t longest_unreadable_units = 0;
};

struct StoredExtent {
  std::string path;
  fs::Extent extent;
};

// Starts unmounted. It holds /noise, /prose, /patched, /sparse, /synced, /tiny, /link (symbolic),
// /a/b/deep, /a/twin (a second name of /tiny), and /many/0 to /many/299.
class SampleVolume : public testing::Test {
 protected:
  SampleVolume();

  // Goes back to the start.
  void reset();

  // The rig must be unmounted or cut.
  CheckReport check_volume(CheckOptions options = {.read_data = true});
  CheckReport repair_volume() { return check_volume({.read_data = true, .repair = Repair::all}); }

  // Stores changes with valid checksums, and leaves the rig powered off.
  void tamper(const std::function<Result<>(fs::Transaction&)>& edit);

  // These need a mount.
  Result<fs::InodeId> resolve(const std::string& path);
  Readback read_back();
  std::vector<fs::Subtree> nodes();
  std::vector<StoredExtent> extents();

  // Mounts, and unmounts again.
  void expect_all_files_whole();

  // Mounts, deletes everything, writes a new file, and checks the volume.
  void expect_usable();

  void rot(fs::Location at);
  void rot_block(BlockId block);

  static std::set<std::string> paths_with(const CheckReport& report, Problem problem);

  fs::Rig rig;
  const std::map<std::string, Bytes>& files;
  const std::map<std::string, fs::InodeId>& ids;  // Of directories and links too.

 private:
  void remove_all_in(fs::InodeId directory);

  QuietLog quiet_;
};

testing::AssertionResult is_clean(const CheckReport& report);

}  // namespace barefs::mkfs
