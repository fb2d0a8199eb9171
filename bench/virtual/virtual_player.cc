#include "bench/virtual/virtual_player.h"

#include "base/check.h"
#include "base/task_group.h"
#include "base/try.h"
#include "rawflash/trace/request_tracer.h"

namespace barefs::bench {
namespace {

class VirtualPlayer {
 public:
  VirtualPlayer(VirtualStack& stack, const Playback& playback, const Heartbeat& heartbeat)
      : stack_(stack),
        loop_(stack.loop()),
        playback_(playback),
        heartbeat_(heartbeat),
        limit_(playback.time_limit.value_or(Nanos::max())) {}

  Result<Measurement> run() {
    TaskGroup clients(loop_);
    for (uint32_t i = 0; i < playback_.clients; ++i) clients.spawn(run_client());
    CHECK(loop_.run_until([&] {
      beat_now_and_then();
      return clients.running() == 0 || !outcome_;
    }));
    TRY(outcome_);
    TRY(loop_.run(stack_.flush()));
    return log_.summary(elapsed());
  }

 private:
  [[nodiscard]] Nanos elapsed() const { return loop_.now() - start_; }

  // A heartbeat reads the real clock, which takes longer than a turn of the loop.
  void beat_now_and_then() {
    constexpr uint64_t kTurnsPerBeat = 1024;
    if (++turns_ % kTurnsPerBeat != 0 || !outcome_) return;
    outcome_ = heartbeat_(playback_.fraction_done(taken_, elapsed()));
  }

  Task<> run_client() {
    const Result<> played = co_await play();
    if (outcome_) outcome_ = played;
  }

  Task<Result<>> play() {
    while (true) {
      CO_TRY_ASSIGN(const std::optional<FileRequest> request, playback_.requests());
      if (!request) co_return Result<>();
      ++taken_;
      // A request that a cache serves takes no time. The loop gets a turn all the same, or one
      // client would keep out the others, and the stack's own work.
      const Nanos due = request->due.value_or(elapsed());
      const Nanos wake = start_ + std::max(elapsed(), std::min(due, limit_));
      co_await loop_.sleep_until(wake);
      if (elapsed() >= limit_) co_return Result<>();
      CO_TRY(co_await perform(*request));
      log_.add(*request, due, elapsed());
    }
  }

  static std::string_view kind_of(const FileRequest& request) {
    if (request.kind == FileRequest::Kind::flush) return "fsync";
    return request.kind == FileRequest::Kind::read ? "read" : "write";
  }

  Task<Result<>> perform(FileRequest request) {
    const TracedRequest traced(stack_.flash().tracer(), kind_of(request));
    if (request.kind == FileRequest::Kind::flush) co_return co_await stack_.flush();
    const auto transfer =
        request.kind == FileRequest::Kind::read ? &VirtualStack::read : &VirtualStack::write;
    // The pieces of a large request are under way together, as the kernel would send them.
    constexpr size_t kPiecesAtOnce = kMiB / VirtualStack::kLargestRequestBytes;
    for (uint64_t done = 0; done < request.bytes;) {
      std::vector<Task<Result<>>> pieces;
      while (done < request.bytes && pieces.size() < kPiecesAtOnce) {
        const auto piece =
            request.piece_after(done, VirtualStack::kLargestRequestBytes, playback_.file_bytes);
        pieces.push_back((stack_.*transfer)(piece.offset, piece.bytes));
        done += piece.bytes;
      }
      for (Task<Result<>>& piece : pieces) CO_TRY(co_await piece);
    }
    co_return Result<>();
  }

  VirtualStack& stack_;
  EventLoop& loop_;
  const Playback& playback_;
  const Heartbeat& heartbeat_;
  Nanos limit_;
  Nanos start_ = loop_.now();
  uint64_t taken_ = 0;
  uint64_t turns_ = 0;
  Result<> outcome_;
  RequestLog log_;
};

}  // namespace

Result<Measurement> play_on_virtual_stack(VirtualStack& stack, const Playback& playback,
                                          const Heartbeat& heartbeat) {
  return VirtualPlayer(stack, playback, heartbeat).run();
}

}  // namespace barefs::bench
