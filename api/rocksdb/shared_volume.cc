#include "api/rocksdb/shared_volume.h"

#include <condition_variable>

#include "api/library_thread.h"

namespace barefs::rocks {

Result<std::shared_ptr<SharedVolume>> SharedVolume::take(Volume volume) {
  const std::shared_ptr<SharedVolume> shared(new SharedVolume(std::move(volume)));
  TRY_ASSIGN(shared->drainer_, api::start_library_thread([self = shared.get()](const auto& stop) {
               self->drain_until_stopped(stop);
             }));
  return shared;
}

Result<std::shared_ptr<Appender>> SharedVolume::open_appender(std::string_view path,
                                                              bool truncate) {
  // A writer that still has the file open must not add its bytes afterwards.
  std::ignore = stat(path);
  TRY_ASSIGN(File file,
             volume_.open_file(path, {.write = true, .create = true, .truncate = truncate}));
  TRY_ASSIGN(const FileStatus status, file.stat());
  auto appender = std::make_shared<Appender>(std::move(file), status.size);
  const std::lock_guard lock(mutex_);
  appenders_[status.inode] = appender;
  return appender;
}

Result<bool> SharedVolume::drain(uint64_t inode) {
  std::shared_ptr<Appender> appender;
  {
    const std::lock_guard lock(mutex_);
    const auto found = appenders_.find(inode);
    if (found != appenders_.end()) appender = found->second.lock();
  }
  if (appender) TRY(appender->drain());
  return appender != nullptr;
}

Result<FileStatus> SharedVolume::stat(std::string_view path) {
  TRY_ASSIGN(const FileStatus status, volume_.stat(path));
  // Bytes that a full volume refuses are their writer's failure, and must not stop a clean-up.
  return drain(status.inode).value_or(true) ? volume_.stat(path) : status;
}

Result<> SharedVolume::sync() {
  const Result<> drained = drain_all();
  TRY(volume_.sync());
  return drained;
}

bool SharedVolume::try_lock(uint64_t inode) {
  const std::lock_guard lock(mutex_);
  return locked_.insert(inode).second;
}

void SharedVolume::unlock(uint64_t inode) {
  const std::lock_guard lock(mutex_);
  locked_.erase(inode);
}

Result<> SharedVolume::drain_all() {
  std::vector<uint64_t> inodes;
  {
    const std::lock_guard lock(mutex_);
    std::erase_if(appenders_, [](const auto& entry) { return entry.second.expired(); });
    for (const auto& entry : appenders_) inodes.push_back(entry.first);
  }
  Result<> outcome;
  for (const uint64_t inode : inodes) {
    if (const Result<bool> drained = drain(inode); !drained) outcome = fail(drained.error());
  }
  return outcome;
}

// What nobody syncs must still reach the flash soon. The volume's own timer does the rest.
void SharedVolume::drain_until_stopped(const std::stop_token& stop) {
  std::mutex mutex;
  std::condition_variable_any stopped;
  std::unique_lock lock(mutex);
  while (!stopped.wait_for(lock, stop, std::chrono::seconds(1),
                           [&stop] { return stop.stop_requested(); })) {
    std::ignore = drain_all();  // Each writer meets its own failure.
  }
}

}  // namespace barefs::rocks
