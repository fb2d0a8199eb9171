#include "api/rocksdb/file_system.h"

#include "api/rocksdb/io_status.h"
#include "base/try.h"

namespace barefs::rocks {
namespace {

using rocksdb::FileOptions;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

struct InodeLock final : rocksdb::FileLock {
  explicit InodeLock(uint64_t locked) : inode(locked) {}

  uint64_t inode;
};

// Two calls must say that a file is missing with another code than all the others.
IOStatus as_not_found(const Error& error) {
  const bool is_missing = error.code == ENOENT || error.code == ENOTDIR;
  return is_missing ? IOStatus::NotFound(error.describe()) : io_status(error);
}

// With its parents, since there is no mount in which the user could have made them.
Result<> make_directories(const Volume& volume, const std::string& path) {
  for (size_t end = 0; end != std::string::npos;) {
    end = path.find('/', end + 1);
    const Result<> made = volume.make_directory(path.substr(0, end));
    if (!made && made.error().code != EEXIST) return made;
  }
  TRY(volume.stat(path + "/"));
  return {};
}

class VolumeFileSystem final : public rocksdb::FileSystem {
 public:
  explicit VolumeFileSystem(SharedVolumePtr shared)
      : shared_(std::move(shared)), volume_(shared_->volume()) {}

  [[nodiscard]] const char* Name() const override { return "barefs"; }

  IOStatus NewSequentialFile(const std::string& path, const FileOptions&,
                             std::unique_ptr<rocksdb::FSSequentialFile>* file,
                             IODebugContext*) override {
    return deliver(open_sequential(shared_, path), file);
  }

  IOStatus NewRandomAccessFile(const std::string& path, const FileOptions& options,
                               std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                               IODebugContext*) override {
    if (options.use_mmap_reads) {
      return IOStatus::NotSupported("barefs cannot map files; turn allow_mmap_reads off");
    }
    return deliver(open_random(shared_, path, /*cached=*/!options.use_direct_reads), file);
  }

  IOStatus NewWritableFile(const std::string& path, const FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext*) override {
    return deliver(
        open_writable(shared_, path, {.truncate = true, .cached = !options.use_direct_writes}),
        file);
  }

  IOStatus ReopenWritableFile(const std::string& path, const FileOptions&,
                              std::unique_ptr<rocksdb::FSWritableFile>* file,
                              IODebugContext*) override {
    return deliver(open_writable(shared_, path, {}), file);
  }

  IOStatus NewRandomRWFile(const std::string& path, const FileOptions&,
                           std::unique_ptr<rocksdb::FSRandomRWFile>* file,
                           IODebugContext*) override {
    return deliver(open_updatable(shared_, path), file);
  }

  IOStatus NewDirectory(const std::string& path, const IOOptions&,
                        std::unique_ptr<rocksdb::FSDirectory>* directory,
                        IODebugContext*) override {
    return deliver(open_directory(shared_, path + "/"), directory);
  }

  IOStatus FileExists(const std::string& path, const IOOptions&, IODebugContext*) override {
    const Result<FileStatus> status = volume_.stat(path);
    return status ? IOStatus::OK() : as_not_found(status.error());
  }

  IOStatus GetChildren(const std::string& path, const IOOptions& options,
                       std::vector<std::string>* names, IODebugContext*) override {
    names->clear();
    Result<std::vector<DirectoryEntry>> entries = volume_.list(path);
    if (!entries) return as_not_found(entries.error());
    for (DirectoryEntry& entry : *entries) {
      if (options.do_not_recurse && entry.type == FileType::directory) continue;
      names->push_back(std::move(entry.name));
    }
    return IOStatus::OK();
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions&, IODebugContext*) override {
    return io_status(shared_->remove_file(path));
  }

  IOStatus Truncate(const std::string& path, size_t size, const IOOptions&,
                    IODebugContext*) override {
    return io_status(truncate_file(path, size));
  }

  IOStatus CreateDir(const std::string& path, const IOOptions&, IODebugContext*) override {
    return io_status(volume_.make_directory(path));
  }

  IOStatus CreateDirIfMissing(const std::string& path, const IOOptions&, IODebugContext*) override {
    return io_status(make_directories(volume_, path));
  }

  IOStatus DeleteDir(const std::string& path, const IOOptions&, IODebugContext*) override {
    return io_status(volume_.remove_directory(path));
  }

  IOStatus GetFileSize(const std::string& path, const IOOptions&, uint64_t* size,
                       IODebugContext*) override {
    return describe(path, [&](const FileStatus& file) { *size = file.size; });
  }

  IOStatus GetFileModificationTime(const std::string& path, const IOOptions&, uint64_t* seconds,
                                   IODebugContext*) override {
    return describe(path, [&](const FileStatus& file) {
      *seconds = static_cast<uint64_t>(file.modified.seconds);
    });
  }

  IOStatus NumFileLinks(const std::string& path, const IOOptions&, uint64_t* count,
                        IODebugContext*) override {
    return describe(path, [&](const FileStatus& file) { *count = file.links; });
  }

  IOStatus IsDirectory(const std::string& path, const IOOptions&, bool* is_directory,
                       IODebugContext*) override {
    return describe(path, [&](const FileStatus& file) {
      if (is_directory != nullptr) *is_directory = file.type == FileType::directory;
    });
  }

  IOStatus AreFilesSame(const std::string& first, const std::string& second, const IOOptions&,
                        bool* are_same, IODebugContext*) override {
    const Result<FileStatus> one = volume_.stat(first);
    if (!one) return io_status(one);
    return describe(second,
                    [&](const FileStatus& other) { *are_same = one->inode == other.inode; });
  }

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions&,
                      IODebugContext*) override {
    return io_status(volume_.rename(from, to));
  }

  IOStatus LinkFile(const std::string& existing, const std::string& path, const IOOptions&,
                    IODebugContext*) override {
    return io_status(volume_.link(existing, path));
  }

  IOStatus LockFile(const std::string& path, const IOOptions&, rocksdb::FileLock** lock,
                    IODebugContext*) override {
    *lock = nullptr;
    return deliver(lock_file(path), lock);
  }

  IOStatus UnlockFile(rocksdb::FileLock* lock, const IOOptions&, IODebugContext*) override {
    const std::unique_ptr<InodeLock> owned(static_cast<InodeLock*>(lock));
    shared_->unlock(owned->inode);
    return io_status(shared_->drain_all());  // A database has been closed, and its log may be held.
  }

  // db_bench keeps its database here, unless it is given --db.
  IOStatus GetTestDirectory(const IOOptions&, std::string* path, IODebugContext*) override {
    *path = "/rocksdbtest";
    return io_status(make_directories(volume_, *path));
  }

  IOStatus GetAbsolutePath(const std::string& path, const IOOptions&, std::string* absolute,
                           IODebugContext*) override {
    *absolute = path.starts_with('/') ? path : "/" + path;
    return IOStatus::OK();
  }

  IOStatus GetFreeSpace(const std::string&, const IOOptions&, uint64_t* bytes,
                        IODebugContext*) override {
    const Result<VolumeStatus> status = volume_.status();
    if (status) *bytes = status->usable_bytes - status->used_bytes;
    return io_status(status);
  }

 private:
  template <class Take>
  IOStatus describe(const std::string& path, const Take& take) {
    const Result<FileStatus> status = shared_->stat(path);
    if (status) take(*status);
    return io_status(status);
  }

  Result<> truncate_file(const std::string& path, uint64_t size) {
    TRY_ASSIGN(const File file, volume_.open_file(path, {.write = true}));
    TRY_ASSIGN(const FileStatus status, file.stat());
    TRY(shared_->drain(status.inode));
    const Result<> truncated = file.truncate(size);
    shared_->cache().forget(status.inode);
    return truncated;
  }

  Result<rocksdb::FileLock*> lock_file(const std::string& path) {
    TRY_ASSIGN(const File file, volume_.open_file(path, {.write = true, .create = true}));
    TRY_ASSIGN(const FileStatus status, file.stat());
    if (!shared_->try_lock(status.inode)) {
      return fail(ENOLCK, "{}: this process holds the lock already", path);
    }
    return new InodeLock(status.inode);
  }

  SharedVolumePtr shared_;
  const Volume& volume_;
};

}  // namespace

std::unique_ptr<rocksdb::FileSystem> make_file_system(SharedVolumePtr shared) {
  return std::make_unique<VolumeFileSystem>(std::move(shared));
}

}  // namespace barefs::rocks
