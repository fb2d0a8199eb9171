// Finds out what each request waited for.
//
// A request often waits for an operation that someone else has started: a sync for the journal's
// frame, or a write for the cleaner. So the tracer follows the *critical path* backwards. When a
// request ends, the event loop's mark names the flash operation whose end led to that. That
// operation knows the mark under which it was queued, and so on, back to the request's arrival:
//
//   request   |------------------------------------------------------|
//   chip 3      [ read: index ]
//   chip 9  [ erase: cleaner               ][ read: user ]
//   parts     |s|    index    |s|  cleaner |     user    | software  |
//
// While an operation is queued, the time goes to those that have its chip. The parts never overlap,
// so they add up to the latency.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "base/event_loop.h"
#include "base/immovable.h"
#include "rawflash/flash_device.h"
#include "rawflash/trace/latency_split.h"

namespace barefs {

class RequestTracer : Immovable {
 public:
  // Of one page or block. A die is what works on one operation at a time.
  struct Operation {
    std::string_view verb;
    Cause cause = Cause::user;
    BlockId block{};
    uint32_t page = 0;
    uint32_t die = 0;
    Mark queued_under = 0;
    Nanos queued{0};
    Nanos began{0};  // When it was sent to the device, or when the one before it ended.
    Nanos ended{0};
    Mark previous = 0;  // On its die.
  };

  struct Arrival {
    std::string_view kind;
    Nanos time{0};
    uint32_t row = 0;  // No two requests that are under way together have the same.
  };

  struct Wait {
    const Operation* operation = nullptr;
    Nanos from{0};
    Nanos to{0};
    bool is_in_the_way = false;  // It only held up the operation that was needed.
  };

  // For whoever wants more than the sums. `asker` is null unless a request queued the operation
  // itself.
  struct Listener {
    std::function<void(const Operation&, const Arrival* asker)> on_operation;
    std::function<void(const Arrival&, const LatencyParts&, std::span<const Wait>)> on_request;
  };

  // Marks count up from `first_mark`, which must be above those of any earlier tracer.
  RequestTracer(EventLoop& loop, uint32_t tags, Mark first_mark);

  void listen(Listener listener) { listener_ = std::move(listener); }

  void note_issue(Tag tag, Operation operation);
  void note_completion(Tag tag);

  Arrival note_arrival(std::string_view kind);
  void note_answer(const Arrival& arrival);

  [[nodiscard]] LatencySplits splits() const;

 private:
  // An arrival has only its kind as the verb, its time as the end and its row as the die.
  struct Event {
    Operation operation;
    bool is_arrival = false;
  };

  void record(const Event& event);
  [[nodiscard]] const Event* find(Mark mark) const;
  void add_waits(const Operation& needed, Nanos from, LatencyParts& parts);

  EventLoop& loop_;
  Listener listener_;
  Mark first_mark_;
  Mark next_mark_;
  std::vector<Event> recent_;  // A ring, by mark.
  std::vector<std::optional<Operation>> by_tag_;
  std::vector<Mark> last_by_die_;
  std::vector<uint32_t> free_rows_;
  uint32_t rows_ = 0;
  std::vector<Wait> waits_;  // Of the request that is being answered.
  std::map<std::string_view, LatencyHistogram> by_kind_;
};

// Lives from a request's arrival to its answer. Without a tracer it does nothing.
class TracedRequest {
 public:
  // `kind` must be a literal.
  TracedRequest(const std::shared_ptr<RequestTracer>& tracer, std::string_view kind) {
    if (!tracer) return;
    tracer_ = tracer;
    arrival_ = tracer_->note_arrival(kind);
  }

  TracedRequest(TracedRequest&&) = default;
  TracedRequest& operator=(TracedRequest&&) = delete;
  TracedRequest(const TracedRequest&) = delete;
  TracedRequest& operator=(const TracedRequest&) = delete;
  ~TracedRequest() { end(); }

  void end() {
    if (tracer_) std::exchange(tracer_, nullptr)->note_answer(arrival_);
  }

 private:
  std::shared_ptr<RequestTracer> tracer_;
  RequestTracer::Arrival arrival_;
};

}  // namespace barefs
