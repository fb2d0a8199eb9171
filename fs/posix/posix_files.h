// The operations of a volume that POSIX has rules for, with those rules applied: permissions that
// the kernel leaves to a file system, open files, and the life of a file that has lost its last
// name. For any other operation, call the volume itself.
#pragma once

#include <optional>
#include <string>

#include "fs/posix/cached_writes.h"
#include "fs/posix/orphans.h"
#include "fs/posix/posix_rules.h"
#include "fs/volume/volume.h"

namespace barefs::fs {

struct PosixOptions {
  AtimePolicy file_atime = AtimePolicy::relative;
  AtimePolicy directory_atime = AtimePolicy::relative;
  bool sync_directories = false;  // A change of names is durable before it returns.

  // The client answers a write by itself, and moves the file's times. It sends both on later.
  bool client_caches_writes = false;
};

// chmod, chown, truncate and utimes, in any combination.
struct StatusChange {
  AttributeChange attributes;
  std::optional<uint64_t> size;
  bool drops_set_id = false;
  SystemCall call = SystemCall::unknown;  // Matters only if the file has set-id bits.
  bool only_touches = false;              // Sets times to the present, and nothing else.
};

struct Writer {
  const Caller& caller;
  int open_flags = 0;
  bool has_dropped_capabilities = true;  // The client does, unless it writes past its cache.
};

class PosixFiles {
 public:
  // The client may cache inodes. `expire` tells it that an inode's attributes have changed without
  // its asking, and returns whether it holds that inode at all.
  PosixFiles(Volume& volume, const PosixOptions& options,
             const std::function<bool(InodeId)>& expire)
      : volume_(volume),
        options_(options),
        expire_(expire),
        orphans_(volume, expire),
        cached_writes_(volume.data()) {}

  void set_options(const PosixOptions& options) { options_ = options; }

  [[nodiscard]] Timestamp now() const { return volume_.store().now(); }

  // An empty name makes a file that has none, as O_TMPFILE does.
  Task<Result<Attributes>> create(Caller caller, InodeId directory, std::string name,
                                  NewInode child);
  Task<Result<Attributes>> link(InodeId id, InodeId directory, std::string name);
  Task<Result<>> remove(InodeId directory, std::string name);

  // With a `whiteout_owner` it leaves a whiteout under the old name, as overlayfs needs.
  Task<Result<>> rename(InodeId from, std::string old_name, InodeId to, std::string new_name,
                        RenameMode mode, std::optional<Caller> whiteout_owner);

  Task<Result<Attributes>> change(Caller caller, InodeId id, StatusChange change);

  // The flags are those of open(2). `counts_as_read` is for a client that will answer the reads
  // itself.
  Task<Result<>> open(InodeId id, int flags, bool counts_as_read);
  void close(InodeId id) { orphans_.note_closed(id); }

  // For a reader that has not opened the file here.
  Task<Result<>> check_readable(Caller caller, InodeId id);

  // The client has dropped its last reference to an inode.
  void forget(InodeId id) {
    cached_writes_.forget(id);
    orphans_.note_forgotten(id);
  }

  // These yield how many of the bytes were taken, which must not change afterwards. The second is
  // for whole pages of the client's cache, whose writer is not known.
  Task<Result<size_t>> write(Writer writer, Attributes file, uint64_t offset, Buffer bytes);
  Task<Result<size_t>> write_from_cache(Attributes file, uint64_t offset, Buffer bytes);

  Task<Result<>> allocate(Caller caller, InodeId id, AllocateMode mode, uint64_t offset,
                          uint64_t length, bool keep_size);

  // With the space of every deleted file that the client has let go.
  Task<SpaceReport> space();

  Task<Result<>> set_flags(InodeId id, uint32_t flags);

  // Yields whether the access time moved. A failure to move it is nobody's error.
  Task<bool> note_access(InodeId id);

  Task<Result<>> set_xattr(Caller caller, InodeId id, Xattr xattr, XattrMode mode);
  Task<Result<>> remove_xattr(Caller caller, InodeId id, std::string name, SystemCall call);

 private:
  using Rule = Result<> (*)(const Inode&);

  Task<Result<Inode>> get_if(InodeId id, Rule rule);
  Task<Result<Attributes>> find_removable(InodeId directory, std::string name);
  Task<Result<>> drop_privileges(Caller caller, Attributes file, bool with_capabilities);
  Task<Result<>> drop_capabilities(InodeId id);
  Task<Result<size_t>> write_data(const Attributes& file, uint64_t offset, Buffer bytes);
  Task<Result<>> sync_if_asked(InodeId directory);
  Task<Result<Bytes>> stored_xattr(InodeId id, std::string_view name);
  Task<Result<NewInode>> as_child_of(InodeId directory, Caller caller, NewInode child);

  Volume& volume_;
  PosixOptions options_;
  std::function<bool(InodeId)> expire_;
  Orphans orphans_;
  CachedWrites cached_writes_;
};

}  // namespace barefs::fs
