// Gathers the appends to a file. RocksDB flushes its log after every write, and a call into the
// volume costs two switches between threads, which is more than the write itself. Nothing is given
// up by waiting: the volume's own buffer lies in the same process, and would be lost with it.
#pragma once

#include <mutex>

#include "api/volume.h"

namespace barefs::rocks {

// Any thread may call it.
class Appender {
 public:
  Appender(File file, uint64_t size) : file_(std::move(file)), written_(size) {}

  [[nodiscard]] const File& file() const { return file_; }
  [[nodiscard]] uint64_t size();

  Result<> append(ByteView bytes);

  // Hands what has gathered to the volume. If that fails the bytes stay, for the next call to try
  // again, so no failure goes unseen by the writer.
  Result<> drain();

  Result<> truncate(uint64_t size);
  Result<> close();

 private:
  Result<> drain_locked();

  File file_;
  std::mutex mutex_;
  uint64_t written_;
  Bytes gathered_;
};

}  // namespace barefs::rocks
