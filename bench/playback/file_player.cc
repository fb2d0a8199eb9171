#include "bench/playback/file_player.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <future>
#include <memory>
#include <mutex>
#include <thread>

#include "base/random.h"
#include "base/try.h"

namespace barefs::bench {
namespace {

struct alignas(4 * kKiB) DirectBuffer {
  std::array<uint8_t, kMiB> bytes;
};

class FilePlayer {
 public:
  FilePlayer(const FileDescriptor& file, const Playback& playback)
      : file_(file), playback_(playback), limit_(playback.time_limit.value_or(Nanos::max())) {}

  Result<RequestLog> run_client(uint64_t seed) {
    Result<RequestLog> log = play(seed);
    if (!log) stop();
    return log;
  }

  void stop() { stopped_ = true; }

  [[nodiscard]] Nanos elapsed() const { return std::chrono::steady_clock::now() - start_; }

  [[nodiscard]] double fraction_done() const { return playback_.fraction_done(taken_, elapsed()); }

 private:
  Result<RequestLog> play(uint64_t seed) {
    // The data must never repeat, or barefs would compress it or store it only once.
    Random random(seed);
    const auto buffer = std::make_unique<DirectBuffer>();
    RequestLog log;
    while (true) {
      TRY_ASSIGN(const std::optional<FileRequest> request, take());
      if (!request) return log;
      const bool is_late = request->due && *request->due < elapsed();
      if (request->kind == FileRequest::Kind::write) {
        random.fill(ByteSpan(buffer->bytes).first(std::min(request->bytes, kMiB)));
      }
      if (!wait_until(request->due.value_or(Nanos(0)))) return log;
      const Nanos began = is_late ? *request->due : elapsed();
      TRY(perform(*request, buffer->bytes, random));
      log.add(*request, began, elapsed());
    }
  }

  Result<std::optional<FileRequest>> take() {
    const std::lock_guard lock(taking_);
    ++taken_;
    return playback_.requests();
  }

  // Yields false if the playback ends first.
  [[nodiscard]] bool wait_until(Nanos due) const {
    for (Nanos now = elapsed(); !stopped_ && now < limit_; now = elapsed()) {
      if (now >= due) return true;
      std::this_thread::sleep_for(std::min({due - now, limit_ - now, Recorder::kTick}));
    }
    return false;
  }

  Result<> perform(const FileRequest& request, ByteSpan buffer, Random& random) const {
    if (request.kind == FileRequest::Kind::flush && ::fdatasync(file_.get()) != 0) {
      return fail_errno("syncing");
    }
    for (uint64_t done = 0; done < request.bytes;) {
      const auto piece = request.piece_after(done, buffer.size(), playback_.file_bytes);
      const ByteSpan data = buffer.first(piece.bytes);
      if (request.kind == FileRequest::Kind::read) {
        TRY(file_.read_at(piece.offset, data));
      } else {
        if (done > 0) random.fill(data);
        TRY(file_.write_at(piece.offset, data));
      }
      done += piece.bytes;
    }
    return {};
  }

  const FileDescriptor& file_;
  const Playback& playback_;
  Nanos limit_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::mutex taking_;
  std::atomic<uint64_t> taken_ = 0;
  std::atomic<bool> stopped_ = false;
};

}  // namespace

Result<Measurement> play_on_file(const std::string& path, const Playback& playback, uint64_t seed,
                                 const Heartbeat& heartbeat) {
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(path, O_RDWR | O_DIRECT));
  FilePlayer player(file, playback);
  Random seeds(seed);
  std::vector<std::future<Result<RequestLog>>> clients;  // Destroying them joins them.
  for (uint32_t i = 0; i < playback.clients; ++i) {
    clients.push_back(
        std::async(std::launch::async, &FilePlayer::run_client, &player, seeds.next()));
  }
  RequestLog all;
  for (auto& client : clients) {
    do {
      if (Result<> alive = heartbeat(player.fraction_done()); !alive) {
        player.stop();
        return fail(alive.error());
      }
    } while (client.wait_for(Recorder::kTick) != std::future_status::ready);
    TRY_ASSIGN(const RequestLog log, with_context(path, client.get()));
    all.merge(log);
  }
  if (::fsync(file.get()) != 0) return fail_errno(path);
  return all.summary(player.elapsed());
}

}  // namespace barefs::bench
