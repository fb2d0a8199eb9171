#include "api/rocksdb/files.h"

#include <algorithm>
#include <atomic>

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
  Result<size_t> read(uint64_t offset, ByteSpan into) const {
    TRY_ASSIGN(size_t done, file.read(offset, into));
    if (done < into.size()) {
      TRY_ASSIGN(const bool has_writer, shared->drain(inode));
      if (has_writer) {
        TRY_ASSIGN(done, file.read(offset, into));
      }
    }
    return done;
  }

  Result<Slice> read(uint64_t offset, size_t size, char* scratch) const {
    TRY_ASSIGN(const size_t done, read(offset, {reinterpret_cast<uint8_t*>(scratch), size}));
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

class CachedFile final : public rocksdb::FSRandomAccessFile {
 public:
  explicit CachedFile(ReadableFile source) : source_(std::move(source)) {}

  IOStatus Read(uint64_t offset, size_t size, const IOOptions&, Slice* result, char* scratch,
                IODebugContext*) const override {
    ReadCache& cache = source_.shared->cache();
    const ByteSpan into(reinterpret_cast<uint8_t*>(scratch), size);
    const size_t found = cache.copy(cache.version_of(source_.inode), offset, into);
    const Result<size_t> rest = found == size ? 0 : fetch(offset + found, into.subspan(found));
    // Damage beside the bytes that were asked for must not fail the read.
    if (!rest) return deliver(source_.read(offset, size, scratch), result);
    *result = Slice(scratch, found + *rest);
    return IOStatus::OK();
  }

 private:
  // Enough for a page from each chip of a board.
  static constexpr size_t kMostReadAheadBytes = 512 * kKiB;

  // A miss that begins where the last one ended reads twice as much as that did.
  Result<size_t> fetch(uint64_t offset, ByteSpan into) const {
    const auto skipped = static_cast<size_t>(offset % ReadCache::kChunkBytes);
    const uint64_t start = offset - skipped;
    const size_t ahead = start == fetched_end_ ? 2 * fetched_bytes_ : 0;
    Bytes fetched(std::max(round_up(skipped + into.size(), ReadCache::kChunkBytes),
                           std::min(ahead, kMostReadAheadBytes)));
    fetched_end_ = start + fetched.size();
    fetched_bytes_ = fetched.size();

    ReadCache& cache = source_.shared->cache();
    const ReadCache::Version version = cache.version_of(source_.inode);
    TRY_ASSIGN(const size_t done, source_.read(start, fetched));
    cache.store(source_.inode, version, start, ByteView(fetched).first(done));
    const size_t count = std::min(into.size(), done - std::min(done, skipped));
    std::copy_n(&fetched[skipped], count, into.begin());
    return count;
  }

  ReadableFile source_;

  // Only a guess rests on these, so threads may mix them up.
  mutable std::atomic<uint64_t> fetched_end_ = 0;
  mutable std::atomic<size_t> fetched_bytes_ = 0;
};

class UpdatableFile final : public rocksdb::FSRandomRWFile {
 public:
  explicit UpdatableFile(ReadableFile source) : source_(std::move(source)) {}

  IOStatus Write(uint64_t offset, const Slice& data, const IOOptions&, IODebugContext*) override {
    const Result<> written = source_.file.write(offset, data.ToStringView());
    source_.shared->cache().forget(source_.inode);
    return io_status(written);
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
  WritableFile(SharedVolumePtr shared, std::shared_ptr<Appender> appender, bool cached)
      : shared_(std::move(shared)), appender_(std::move(appender)) {
    if (cached) filler_.emplace(shared_->cache(), appender_->inode());
  }

  ~WritableFile() override { std::ignore = close(); }

  using FSWritableFile::Append;
  IOStatus Append(const Slice& data, const IOOptions&, IODebugContext*) override {
    return io_status(append(bytes_of(data.ToStringView())));
  }

  IOStatus Truncate(uint64_t size, const IOOptions&, IODebugContext*) override {
    const Result<> truncated = appender_->truncate(size);
    shared_->cache().forget(appender_->inode());
    return io_status(truncated);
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
    if (hint != rocksdb::Env::WLTH_SHORT) return;
    appender_->hold_back(shared_->log_delay());
    filler_.reset();  // Only a recovery reads a log.
  }

 private:
  // Twice RocksDB's default for a memtable, which a log is about as large as.
  static constexpr uint64_t kMostHeldBytes = 128 * kMiB;

  Result<> append(ByteView bytes) {
    if (is_closed_) return fail(EBADF, "the file is closed");
    if (appender_->gathered_bytes() > kMostHeldBytes) TRY(shared_->drain_all());
    TRY(appender_->append(bytes));
    if (filler_) filler_->append(bytes);
    return {};
  }

  Result<> close() {
    return std::exchange(is_closed_, true) ? Result<>() : shared_->close_appender(appender_);
  }

  SharedVolumePtr shared_;
  std::shared_ptr<Appender> appender_;
  std::optional<CacheFiller> filler_;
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
                                                                 std::string_view path,
                                                                 bool cached) {
  if (cached && shared->cache().is_enabled()) {
    return open_as<rocksdb::FSRandomAccessFile, CachedFile>(shared, path);
  }
  return open_as<rocksdb::FSRandomAccessFile, RandomFile>(shared, path);
}

Result<std::unique_ptr<rocksdb::FSRandomRWFile>> open_updatable(const SharedVolumePtr& shared,
                                                                std::string_view path) {
  return open_as<rocksdb::FSRandomRWFile, UpdatableFile>(shared, path, {.write = true});
}

Result<std::unique_ptr<rocksdb::FSWritableFile>> open_writable(const SharedVolumePtr& shared,
                                                               std::string_view path,
                                                               WriteMode mode) {
  TRY_ASSIGN(std::shared_ptr<Appender> appender, shared->open_appender(path, mode.truncate));
  return std::unique_ptr<rocksdb::FSWritableFile>(std::make_unique<WritableFile>(
      shared, std::move(appender), mode.cached && shared->cache().is_enabled()));
}

Result<std::unique_ptr<rocksdb::FSDirectory>> open_directory(const SharedVolumePtr& shared,
                                                             std::string_view path) {
  return open_as<rocksdb::FSDirectory, OpenDirectory>(shared, path);
}

}  // namespace barefs::rocks
