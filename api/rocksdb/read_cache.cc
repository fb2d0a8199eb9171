#include "api/rocksdb/read_cache.h"

#include <algorithm>
#include <array>

namespace barefs::rocks {
namespace {

using Chunk = std::array<uint8_t, ReadCache::kChunkBytes>;

class ChunkKey {
 public:
  ChunkKey(ReadCache::Version version, uint64_t offset)
      : words_{static_cast<uint64_t>(version), offset / ReadCache::kChunkBytes} {}

  [[nodiscard]] rocksdb::Slice slice() const {
    return {reinterpret_cast<const char*>(words_.data()), sizeof(words_)};
  }

 private:
  std::array<uint64_t, 2> words_;
};

void delete_chunk(const rocksdb::Slice& /*key*/, void* chunk) { delete static_cast<Chunk*>(chunk); }

}  // namespace

ReadCache::ReadCache(uint64_t capacity_bytes)
    : chunks_(rocksdb::NewLRUCache(
          static_cast<size_t>(std::min<uint64_t>(capacity_bytes, SIZE_MAX / 2)))) {}

ReadCache::Version ReadCache::version_of(uint64_t inode) {
  const std::lock_guard lock(mutex_);
  const auto [file, is_new] = files_.try_emplace(inode);
  if (is_new) file->second.version = Version{chunks_->NewId()};
  return file->second.version;
}

void ReadCache::store(uint64_t inode, Version version, uint64_t offset, ByteView bytes) {
  {
    const std::lock_guard lock(mutex_);
    const auto file = files_.find(inode);
    if (file == files_.end() || file->second.version != version) return;
    file->second.end = std::max(file->second.end, offset + bytes.size());
  }
  for (size_t at = 0; at + kChunkBytes <= bytes.size(); at += kChunkBytes) {
    auto chunk = std::make_unique_for_overwrite<Chunk>();
    std::copy_n(&bytes[at], kChunkBytes, chunk->begin());
    // Without a handle to return, it deletes what does not fit, and cannot fail.
    chunks_
        ->Insert(ChunkKey(version, offset + at).slice(), chunk.release(), kChunkBytes, delete_chunk)
        .PermitUncheckedError();
  }
}

size_t ReadCache::copy(Version version, uint64_t offset, ByteSpan into) {
  size_t done = 0;
  while (done < into.size()) {
    rocksdb::Cache::Handle* found = chunks_->Lookup(ChunkKey(version, offset + done).slice());
    if (found == nullptr) break;
    const ByteView rest = ByteView(*static_cast<const Chunk*>(chunks_->Value(found)))
                              .subspan(static_cast<size_t>((offset + done) % kChunkBytes));
    const size_t count = std::min(rest.size(), into.size() - done);
    std::copy_n(rest.begin(), count, &into[done]);
    chunks_->Release(found);
    done += count;
  }
  return done;
}

void ReadCache::forget(uint64_t inode) {
  std::unique_lock lock(mutex_);
  const auto entry = files_.extract(inode);
  lock.unlock();
  if (!entry) return;
  for (uint64_t offset = 0; offset < entry.mapped().end; offset += kChunkBytes) {
    chunks_->Erase(ChunkKey(entry.mapped().version, offset).slice());
  }
}

void CacheFiller::append(ByteView bytes) {
  rest_.insert(rest_.end(), bytes.begin(), bytes.end());
  const size_t whole = rest_.size() / ReadCache::kChunkBytes * ReadCache::kChunkBytes;
  if (whole == 0) return;
  cache_.store(inode_, version_, stored_, rest_);
  stored_ += whole;
  rest_.erase(rest_.begin(), rest_.begin() + static_cast<ptrdiff_t>(whole));
}

}  // namespace barefs::rocks
