// Requests to one file, as a trace or a generator makes them for a player on either clock.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>

#include "base/result.h"
#include "bench/measurement.h"

namespace barefs::bench {

struct FileRequest {
  enum class Kind : uint8_t { read, write, flush };

  struct Piece {
    uint64_t offset = 0;
    uint64_t bytes = 0;
  };

  // What comes after the first `done` bytes. Past the end of the file, a request goes on at its
  // start.
  [[nodiscard]] Piece piece_after(uint64_t done, uint64_t most_bytes, uint64_t file_bytes) const {
    const uint64_t at = (offset + done) % file_bytes;
    return {at, std::min({bytes - done, most_bytes, file_bytes - at})};
  }

  Kind kind = Kind::read;
  uint64_t offset = 0;  // These two are whole blocks of 4 KiB.
  uint64_t bytes = 0;
  uint64_t counted_bytes = 0;  // Its size before it was widened to whole blocks.
  std::optional<Nanos> due;    // From the start. Without it, the request goes as soon as it can.
};

// Yields one request after another, and then nothing.
using RequestStream = std::function<Result<std::optional<FileRequest>>()>;

struct Playback {
  // For the heartbeat.
  [[nodiscard]] double fraction_done(uint64_t taken, Nanos elapsed) const;

  RequestStream requests;
  uint64_t expected_requests = 0;
  uint64_t file_bytes = 0;
  uint32_t clients = 1;  // Each takes the next request when it has finished its last.
  std::optional<Nanos> time_limit;
};

// Collects what one client, or all of them, has done. Flushes are counted, but are no operations.
class RequestLog {
 public:
  // The times count from the start.
  void add(const FileRequest& request, Nanos began, Nanos ended);
  void merge(const RequestLog& other);

  [[nodiscard]] Measurement summary(Nanos duration) const;

 private:
  Recorder recorder_;
  RequestCounts counts_;
};

}  // namespace barefs::bench
