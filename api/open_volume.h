// A volume as the library's calls see it: the core, its POSIX rules, and what the kernel would keep
// for a mount. It belongs to the thread of its event loop.
#pragma once

#include <map>
#include <string>

#include "api/held_inodes.h"
#include "api/volume.h"
#include "fs/posix/path_walk.h"
#include "fs/posix/posix_files.h"

namespace barefs::api {

// An inode, with its attributes as they were when it was found.
struct Found {
  Hold hold;
  fs::Inode inode;

  [[nodiscard]] fs::InodeId id() const { return hold->id; }
};

struct OpenFile {
  Hold hold;
  int flags = 0;  // As for open(2).
};

class OpenVolume : Immovable {
 public:
  OpenVolume(fs::Volume& volume, const VolumeOptions& options);

  [[nodiscard]] fs::Volume& volume() { return volume_; }
  [[nodiscard]] fs::PosixFiles& files() { return files_; }
  [[nodiscard]] const fs::Caller& caller() const { return caller_; }

  // A change of names first looks at what the names lead to, so such changes take turns.
  Task<Mutex::Lock> lock_names() { return names_.lock(); }

  Found hold(const fs::Attributes& found) { return {held_.hold(found.id), found.inode}; }
  Task<Result<Found>> find(std::string_view path, LastLink last);

  // Open files have numbers, which are never used again. An unknown one is EBADF.
  uint64_t add_file(OpenFile file);
  Result<OpenFile> file(uint64_t number) const;
  Result<> close_file(uint64_t number);
  void close_all_files() { open_files_.clear(); }

  // For a volume that has lost its power: the end of a hold then starts no work.
  void abandon() { is_abandoned_ = true; }

 private:
  fs::Volume& volume_;
  fs::Caller caller_;
  bool is_abandoned_ = false;
  fs::PosixFiles files_;
  HeldInodes held_;
  Mutex names_;
  std::map<uint64_t, OpenFile> open_files_;
  uint64_t files_opened_ = 0;
};

}  // namespace barefs::api
