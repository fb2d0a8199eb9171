// An open volume as all its databases see it, with the files that they are appending to and have
// locked. Any thread may call it.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <thread>

#include "api/rocksdb/appender.h"

namespace barefs::rocks {

class SharedVolume {
 public:
  static Result<std::shared_ptr<SharedVolume>> take(Volume volume);

  [[nodiscard]] const Volume& volume() const { return volume_; }

  // The file is made if it is missing.
  Result<std::shared_ptr<Appender>> open_appender(std::string_view path, bool truncate);

  // For a reader, which must see all that has been appended. Yields whether the file has a writer.
  Result<bool> drain(uint64_t inode);

  // With the size that the appends so far give it.
  Result<FileStatus> stat(std::string_view path);

  // Makes everything safe that has been appended to any file.
  Result<> sync();

  // No other process can have the volume open, so these locks need not be stored.
  bool try_lock(uint64_t inode);
  void unlock(uint64_t inode);

 private:
  explicit SharedVolume(Volume volume) : volume_(std::move(volume)) {}

  Result<> drain_all();
  void drain_until_stopped(const std::stop_token& stop);

  Volume volume_;
  std::mutex mutex_;  // Guards the next two.
  std::map<uint64_t, std::weak_ptr<Appender>> appenders_;
  std::set<uint64_t> locked_;
  std::jthread drainer_;
};

}  // namespace barefs::rocks
