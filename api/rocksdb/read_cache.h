// Stands in for the kernel's page cache, which RocksDB's defaults rely on: its block cache is
// small, and it reads ahead for no compaction. Any thread may call it.
#pragma once

#include <rocksdb/cache.h>

#include <memory>
#include <mutex>
#include <unordered_map>

#include "base/bytes.h"
#include "base/units.h"

namespace barefs::rocks {

// It holds only whole chunks, which no append can change.
class ReadCache {
 public:
  // A page of most flash, so that a miss seldom reads a page that it would not have read anyway.
  static constexpr size_t kChunkBytes = 8 * kKiB;

  // Names a file's contents until they are next overwritten or cut off. Take it before a read or a
  // write, so that bytes which a change overtakes are never served.
  enum class Version : uint64_t {};

  explicit ReadCache(uint64_t capacity_bytes);

  [[nodiscard]] bool is_enabled() const { return chunks_->GetCapacity() > 0; }
  [[nodiscard]] uint64_t used_bytes() const { return chunks_->GetUsage(); }

  Version version_of(uint64_t inode);

  // Stores each whole chunk of `bytes`. The offset is a multiple of kChunkBytes. It does nothing
  // if the file has changed since `version` was taken.
  void store(uint64_t inode, Version version, uint64_t offset, ByteView bytes);

  // Copies up to the first chunk that is missing, and yields how many bytes that was.
  size_t copy(Version version, uint64_t offset, ByteSpan into);

  // After a file's bytes have changed, or it is gone.
  void forget(uint64_t inode);

 private:
  struct Contents {
    Version version{};
    uint64_t end = 0;  // Of the chunks that may be stored.
  };

  std::shared_ptr<rocksdb::Cache> chunks_;
  std::mutex mutex_;  // Guards files_.
  std::unordered_map<uint64_t, Contents> files_;
};

// Stores the bytes of a new file as they are appended, since a table is read soon after it is made.
class CacheFiller {
 public:
  CacheFiller(ReadCache& cache, uint64_t inode)
      : cache_(cache), inode_(inode), version_(cache.version_of(inode)) {}

  void append(ByteView bytes);

 private:
  ReadCache& cache_;
  uint64_t inode_;
  ReadCache::Version version_;
  uint64_t stored_ = 0;
  Bytes rest_;  // Less than a chunk.
};

}  // namespace barefs::rocks
