#include "api/rocksdb/files.h"

#include "api/rocksdb/io_status.h"
#include "base/immovable.h"
#include "base/try.h"

namespace barefs::rocks {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;
using rocksdb::Slice;

struct ReadableFile {
  static Result<ReadableFile> open(const SharedVolumePtr& shared, std::string_view path,
                                   const OpenOptions& options = {}) {
    TRY_ASSIGN(File file, shared->volume().open_file(path, options));
    TRY_ASSIGN(const FileStatus status, file.stat());
    TRY(shared->drain(status.inode));
    return ReadableFile{shared, std::move(file), status.inode};
  }

  // A read that meets the end looks again, since a writer may have gathered more.
  Result<Slice> read(uint64_t offset, size_t size, char* scratch) const {
    const ByteSpan into(reinterpret_cast<uint8_t*>(scratch), size);
    TRY_ASSIGN(size_t done, file.read(offset, into));
    if (done < size) {
      TRY_ASSIGN(const bool has_writer, shared->drain(inode));
      if (has_writer) {
        TRY_ASSIGN(done, file.read(offset, into));
      }
    }
    return Slice(scratch, done);
  }

  SharedVolumePtr shared;
  File file;
  uint64_t inode = 0;
};

class SequentialFile final : public rocksdb::FSSequentialFile {
 public:
  explicit SequentialFile(ReadableFile source) : source_(std::move(source)) {}

  IOStatus Read(size_t size, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) override {
    IOStatus status = deliver(source_.read(offset_, size, scratch), result);
    if (status.ok()) offset_ += result->size();
    return status;
  }

  IOStatus Skip(uint64_t size) override {
    offset_ += size;
    return IOStatus::OK();
  }

 private:
  ReadableFile source_;
  uint64_t offset_ = 0;
};

class RandomFile final : public rocksdb::FSRandomAccessFile {
 public:
  explicit RandomFile(ReadableFile source) : source_(std::move(source)) {}

  IOStatus Read(uint64_t offset, size_t size, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) const override {
    return deliver(source_.read(offset, size, scratch), result);
  }

 private:
  ReadableFile source_;
};

class UpdatableFile final : public rocksdb::FSRandomRWFile {
 public:
  explicit UpdatableFile(ReadableFile source) : source_(std::move(source)) {}

  IOStatus Write(uint64_t offset, const Slice& data, const IOOptions&, IODebugContext*) override {
    return io_status(source_.file.write(offset, data.ToStringView()));
  }

  IOStatus Read(uint64_t offset, size_t size, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) const override {
    return deliver(source_.read(offset, size, scratch), result);
  }

  IOStatus Flush(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }

  IOStatus Sync(const IOOptions&, IODebugContext*) override {
    return io_status(source_.file.sync());
  }

  IOStatus Close(const IOOptions&, IODebugContext*) override {
    return io_status(source_.file.close());
  }

 private:
  ReadableFile source_;
};

// RocksDB calls its write-ahead log short-lived, the tables of the first two levels medium, those
// of the next long and all deeper ones extreme.
Lifetime lifetime_of(rocksdb::Env::WriteLifeTimeHint hint) {
  switch (hint) {
    case rocksdb::Env::WLTH_SHORT: return Lifetime::shortest;
    case rocksdb::Env::WLTH_MEDIUM: return Lifetime::shorter;
    case rocksdb::Env::WLTH_LONG: return Lifetime::longer;
    case rocksdb::Env::WLTH_EXTREME: return Lifetime::longest;
    default: return Lifetime::unknown;
  }
}

class WritableFile final : public rocksdb::FSWritableFile, Immovable {
 public:
  WritableFile(SharedVolumePtr shared, std::shared_ptr<Appender> appender)
      : shared_(std::move(shared)), appender_(std::move(appender)) {}

  ~WritableFile() override { std::ignore = close(); }

  using FSWritableFile::Append;
  IOStatus Append(const Slice& data, const IOOptions&, IODebugContext*) override {
    return io_status(appender_->append(bytes_of(data.ToStringView())));
  }

  IOStatus Truncate(uint64_t size, const IOOptions&, IODebugContext*) override {
    return io_status(appender_->truncate(size));
  }

  IOStatus Close(const IOOptions&, IODebugContext*) override { return io_status(close()); }

  // Readers see what has gathered, so there is nothing to do.
  IOStatus Flush(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }

  IOStatus Sync(const IOOptions&, IODebugContext*) override {
    const Result<> drained = appender_->drain();
    return io_status(drained ? appender_->file().sync() : drained);
  }

  [[nodiscard]] bool IsSyncThreadSafe() const override { return true; }
  uint64_t GetFileSize(const IOOptions&, IODebugContext*) override { return appender_->size(); }

  void SetWriteLifeTimeHint(rocksdb::Env::WriteLifeTimeHint hint) override {
    FSWritableFile::SetWriteLifeTimeHint(hint);
    std::ignore = appender_->file().set_lifetime(lifetime_of(hint));  // It fails only once closed.
  }

 private:
  Result<> close() { return std::exchange(is_closed_, true) ? Result<>() : appender_->close(); }

  SharedVolumePtr shared_;
  std::shared_ptr<Appender> appender_;
  bool is_closed_ = false;
};

class OpenDirectory final : public rocksdb::FSDirectory {
 public:
  explicit OpenDirectory(ReadableFile source) : source_(std::move(source)) {}

  IOStatus Fsync(const IOOptions&, IODebugContext*) override {
    return io_status(source_.file.sync());
  }

  // RocksDB closes some directories more than once, so that is left to the destructor.
  IOStatus Close(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }

 private:
  ReadableFile source_;
};

template <class Base, class Kind>
Result<std::unique_ptr<Base>> open_as(const SharedVolumePtr& shared, std::string_view path,
                                      const OpenOptions& options = {}) {
  TRY_ASSIGN(ReadableFile source, ReadableFile::open(shared, path, options));
  return std::unique_ptr<Base>(std::make_unique<Kind>(std::move(source)));
}

}  // namespace

Result<std::unique_ptr<rocksdb::FSSequentialFile>> open_sequential(const SharedVolumePtr& shared,
                                                                   std::string_view path) {
  return open_as<rocksdb::FSSequentialFile, SequentialFile>(shared, path);
}

Result<std::unique_ptr<rocksdb::FSRandomAccessFile>> open_random(const SharedVolumePtr& shared,
                                                                 std::string_view path) {
  return open_as<rocksdb::FSRandomAccessFile, RandomFile>(shared, path);
}

Result<std::unique_ptr<rocksdb::FSRandomRWFile>> open_updatable(const SharedVolumePtr& shared,
                                                                std::string_view path) {
  return open_as<rocksdb::FSRandomRWFile, UpdatableFile>(shared, path, {.write = true});
}

Result<std::unique_ptr<rocksdb::FSWritableFile>> open_writable(const SharedVolumePtr& shared,
                                                               std::string_view path,
                                                               bool truncate) {
  TRY_ASSIGN(std::shared_ptr<Appender> appender, shared->open_appender(path, truncate));
  return std::unique_ptr<rocksdb::FSWritableFile>(
      std::make_unique<WritableFile>(shared, std::move(appender)));
}

Result<std::unique_ptr<rocksdb::FSDirectory>> open_directory(const SharedVolumePtr& shared,
                                                             std::string_view path) {
  return open_as<rocksdb::FSDirectory, OpenDirectory>(shared, path);
}

}  // namespace barefs::rocks
