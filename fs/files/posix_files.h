// The operations of a volume that posix_rules.h bears on, with those rules applied. For any other,
// call the volume itself.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/event_loop.h"
#include "fs/files/posix_rules.h"
#include "fs/volume.h"

namespace barefs::fs {

struct PosixOptions {
  AtimePolicy file_atime = AtimePolicy::relative;
  AtimePolicy directory_atime = AtimePolicy::relative;
  bool sync_directories = false;  // A change of names is durable before it returns.
};

// chmod, chown, truncate and utimes, in any combination.
struct StatusChange {
  AttributeChange attributes;
  std::optional<uint64_t> size;
  bool drops_set_id = false;
  SystemCall call = SystemCall::unknown;  // Matters only if the file has set-id bits.
  bool only_touches = false;              // Sets both times to the present, and nothing else.
};

class PosixFiles {
 public:
  PosixFiles(EventLoop& loop, Volume& volume, const PosixOptions& options)
      : loop_(loop), volume_(volume), options_(options) {}

  void set_options(const PosixOptions& options) { options_ = options; }

  [[nodiscard]] Timestamp now() const { return Timestamp::from(loop_.calendar_time()); }

  // An empty name makes a file that has none, as O_TMPFILE does.
  Task<Result<Attributes>> create(Caller caller, InodeId directory, std::string name,
                                  NewInode child);
  Task<Result<Attributes>> link(InodeId id, InodeId directory, std::string name);
  Task<Result<Names::Orphan>> remove(InodeId directory, std::string name);

  // With a `whiteout_owner` it leaves a whiteout under the old name, as overlayfs needs.
  Task<Result<Names::Orphan>> rename(InodeId from, std::string old_name, InodeId to,
                                     std::string new_name, RenameMode mode,
                                     std::optional<Caller> whiteout_owner);

  Task<Result<Attributes>> change(Caller caller, InodeId id, StatusChange change);

  // Drops the set-id bits that a write by this caller must, and yields whether there were any.
  Task<Result<bool>> drop_set_id_for_write(Caller caller, Attributes file);

  Task<Result<>> set_flags(InodeId id, uint32_t flags);

  // Yields whether the access time moved. A failure to move it is nobody's error.
  Task<bool> note_access(InodeId id);

  Task<Result<>> set_xattr(Caller caller, InodeId id, Xattr xattr, XattrMode mode);
  Task<Result<>> remove_xattr(Caller caller, InodeId id, std::string name, SystemCall call);

 private:
  using Rule = Result<> (*)(const Inode&);

  Task<Result<Inode>> get_if(InodeId id, Rule rule);
  Task<Result<Attributes>> find_removable(InodeId directory, std::string name);
  Task<Result<>> sync_if_asked(InodeId directory);
  Task<Result<Bytes>> stored_acl(InodeId id, std::string_view name);
  Task<Result<NewInode>> as_child_of(InodeId directory, Caller caller, NewInode child);

  EventLoop& loop_;
  Volume& volume_;
  PosixOptions options_;
};

}  // namespace barefs::fs
