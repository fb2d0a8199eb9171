// An open volume as all its databases see it, with the files that they are appending to, have
// cached and have locked. Any thread may call it.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <thread>

#include "api/rocksdb/appender.h"
#include "api/rocksdb/read_cache.h"
#include "base/immovable.h"

namespace barefs::rocks {

struct Buffering {
  uint64_t cache_bytes = 0;

  // A busy database deletes each write-ahead log within seconds, so one that nobody syncs need
  // never be programmed. Linux keeps dirty pages for as long.
  std::chrono::seconds log_delay{30};
};

class SharedVolume : Immovable {
 public:
  static Result<std::shared_ptr<SharedVolume>> take(Volume volume, const Buffering& buffering);

  ~SharedVolume();

  [[nodiscard]] const Volume& volume() const { return volume_; }
  [[nodiscard]] ReadCache& cache() { return cache_; }
  [[nodiscard]] std::chrono::seconds log_delay() const { return log_delay_; }

  // The file is made if it is missing.
  Result<std::shared_ptr<Appender>> open_appender(std::string_view path, bool truncate);

  // Keeps the appender for as long as it holds bytes back, and its file has a name.
  Result<> close_appender(const std::shared_ptr<Appender>& appender);

  // For a reader, which must see all that has been appended. Yields whether the file has a writer.
  Result<bool> drain(uint64_t inode);

  // Older files go first, so that a crash leaves no gap between two logs.
  Result<> drain_all() { return drain_due(Appender::TimePoint::max()); }

  // With the size that the appends so far give it.
  Result<FileStatus> stat(std::string_view path);

  Result<> remove_file(std::string_view path);

  // Makes everything safe that has been appended to any file.
  Result<> sync();

  // No other process can have the volume open, so these locks need not be stored.
  bool try_lock(uint64_t inode);
  void unlock(uint64_t inode);

 private:
  SharedVolume(Volume volume, const Buffering& buffering)
      : volume_(std::move(volume)),
        cache_(buffering.cache_bytes),
        log_delay_(buffering.log_delay) {}

  Result<> drain_due(Appender::TimePoint now);
  void drain_until_stopped(const std::stop_token& stop);

  Volume volume_;
  ReadCache cache_;
  std::chrono::seconds log_delay_;
  std::mutex mutex_;  // Guards the next three, which are keyed by inode.
  std::map<uint64_t, std::weak_ptr<Appender>> appenders_;
  std::map<uint64_t, std::shared_ptr<Appender>> closed_;
  std::set<uint64_t> locked_;
  std::jthread drainer_;
};

}  // namespace barefs::rocks
