// Gathers the appends to a file. RocksDB flushes its log after every write, and a call into the
// volume costs two switches between threads, which is more than the write itself.
#pragma once

#include <chrono>
#include <deque>
#include <mutex>

#include "api/volume.h"

namespace barefs::rocks {

// Any thread may call it.
class Appender {
 public:
  using TimePoint = std::chrono::steady_clock::time_point;

  Appender(File file, const FileStatus& status)
      : file_(std::move(file)), inode_(status.inode), written_(status.size) {}

  [[nodiscard]] const File& file() const { return file_; }
  [[nodiscard]] uint64_t inode() const { return inode_; }
  [[nodiscard]] uint64_t size();
  [[nodiscard]] uint64_t gathered_bytes();

  // From now on appends wait for drain(), however many there are. Their space is reserved as they
  // come, so a full volume still fails the writer. They fall due when the oldest has waited
  // `delay`.
  void hold_back(std::chrono::seconds delay);

  // Without hold_back(), all that has gathered is due.
  [[nodiscard]] bool is_due(TimePoint now);

  Result<> append(ByteView bytes);

  // Hands what has gathered to the volume. If that fails the bytes stay, for the next call to try
  // again, so no failure goes unseen by the writer.
  Result<> drain();

  Result<> truncate(uint64_t size);

  // Bytes that are held back stay, and are all that is left to drain.
  Result<> close();

 private:
  Result<> drain_locked();
  Result<> pass_on_or_reserve();

  File file_;
  uint64_t inode_;
  std::mutex mutex_;
  uint64_t written_;
  std::deque<Bytes> pieces_;  // What has gathered. The space of all but the last is reserved.
  uint64_t gathered_ = 0;
  std::chrono::seconds delay_{0};
  TimePoint oldest_append_;
};

}  // namespace barefs::rocks
