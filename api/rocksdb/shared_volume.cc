#include "api/rocksdb/shared_volume.h"

#include <condition_variable>

#include "api/library_thread.h"
#include "base/log.h"

namespace barefs::rocks {

Result<std::shared_ptr<SharedVolume>> SharedVolume::take(Volume volume,
                                                         const Buffering& buffering) {
  const std::shared_ptr<SharedVolume> shared(new SharedVolume(std::move(volume), buffering));
  TRY_ASSIGN(shared->drainer_, api::start_library_thread([self = shared.get()](const auto& stop) {
               self->drain_until_stopped(stop);
             }));
  return shared;
}

SharedVolume::~SharedVolume() {
  drainer_ = std::jthread();
  const Result<> drained = drain_all();
  if (!drained) log_line(Severity::error, drained.error().describe());
}

Result<std::shared_ptr<Appender>> SharedVolume::open_appender(std::string_view path,
                                                              bool truncate) {
  // A writer that still has the file open must not add its bytes afterwards.
  std::ignore = stat(path);
  TRY_ASSIGN(File file,
             volume_.open_file(path, {.write = true, .create = true, .truncate = truncate}));
  TRY_ASSIGN(const FileStatus status, file.stat());
  if (status.size == 0) cache_.forget(status.inode);
  auto appender = std::make_shared<Appender>(std::move(file), status);
  const std::lock_guard lock(mutex_);
  appenders_[status.inode] = appender;
  return appender;
}

Result<> SharedVolume::close_appender(const std::shared_ptr<Appender>& appender) {
  TRY(appender->close());
  if (appender->gathered_bytes() == 0) return {};
  const std::lock_guard lock(mutex_);
  closed_[appender->inode()] = appender;
  return {};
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

Result<> SharedVolume::remove_file(std::string_view path) {
  TRY_ASSIGN(const FileStatus status, volume_.stat(path, LastLink::keep));
  TRY(volume_.remove_file(path));
  if (status.links > 1) return {};
  cache_.forget(status.inode);
  const std::lock_guard lock(mutex_);
  closed_.erase(status.inode);
  return {};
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

Result<> SharedVolume::drain_due(Appender::TimePoint now) {
  std::vector<std::shared_ptr<Appender>> all;
  {
    const std::lock_guard lock(mutex_);
    std::erase_if(appenders_, [](const auto& entry) { return entry.second.expired(); });
    for (const auto& entry : appenders_) all.push_back(entry.second.lock());
  }
  Result<> outcome;
  for (const std::shared_ptr<Appender>& appender : all) {
    if (!appender || !appender->is_due(now)) continue;
    if (Result<> drained = appender->drain(); !drained) outcome = std::move(drained);
  }
  const std::lock_guard lock(mutex_);
  std::erase_if(closed_, [](const auto& entry) { return entry.second->gathered_bytes() == 0; });
  return outcome;
}

// What nobody syncs must still reach the flash soon. The volume's own timer does the rest.
void SharedVolume::drain_until_stopped(const std::stop_token& stop) {
  std::mutex mutex;
  std::condition_variable_any stopped;
  std::unique_lock lock(mutex);
  while (!stopped.wait_for(lock, stop, std::chrono::seconds(1),
                           [&stop] { return stop.stop_requested(); })) {
    std::ignore =
        drain_due(std::chrono::steady_clock::now());  // Each writer meets its own failure.
  }
}

}  // namespace barefs::rocks
