#include "rawflash/trace/request_tracer.h"

#include <algorithm>

namespace barefs {
namespace {

// 2.5 MiB. That is a fifth of a second of a board that reads at full speed, and far longer of one
// that writes, which is when requests are slow.
constexpr size_t kEventsRemembered = size_t{1} << 15;

}  // namespace

RequestTracer::RequestTracer(EventLoop& loop, uint32_t tags, Mark first_mark)
    : loop_(loop),
      first_mark_(first_mark),
      next_mark_(first_mark),
      recent_(kEventsRemembered),
      by_tag_(tags) {}

void RequestTracer::record(const Event& event) {
  recent_[next_mark_ % kEventsRemembered] = event;
  loop_.set_mark(next_mark_++);
}

const RequestTracer::Event* RequestTracer::find(Mark mark) const {
  if (mark < first_mark_ || mark >= next_mark_ || next_mark_ - mark > kEventsRemembered)
    return nullptr;
  return &recent_[mark % kEventsRemembered];
}

void RequestTracer::note_issue(Tag tag, Operation operation) {
  operation.began = loop_.now();
  by_tag_.at(static_cast<uint32_t>(tag)) = operation;
}

void RequestTracer::note_completion(Tag tag) {
  std::optional<Operation> operation = std::exchange(by_tag_.at(static_cast<uint32_t>(tag)), {});
  if (!operation) return loop_.set_mark(0);  // It is older than the trace.

  if (operation->die >= last_by_die_.size()) last_by_die_.resize(operation->die + 1);
  operation->previous = std::exchange(last_by_die_[operation->die], next_mark_);
  operation->ended = loop_.now();
  if (const Event* previous = find(operation->previous)) {
    operation->began = std::max(operation->began, previous->operation.ended);
  }
  record({*operation});

  if (!listener_.on_operation) return;
  const Event* asker = find(operation->queued_under);
  if (asker == nullptr || !asker->is_arrival) return listener_.on_operation(*operation, nullptr);
  const Arrival arrival{asker->operation.verb, asker->operation.ended, asker->operation.die};
  listener_.on_operation(*operation, &arrival);
}

RequestTracer::Arrival RequestTracer::note_arrival(std::string_view kind) {
  if (free_rows_.empty()) free_rows_.push_back(rows_++);
  const Arrival arrival{kind, loop_.now(), free_rows_.back()};
  free_rows_.pop_back();
  record({{.verb = kind, .die = arrival.row, .ended = arrival.time}, true});
  return arrival;
}

void RequestTracer::note_answer(const Arrival& arrival) {
  LatencyParts parts{};
  waits_.clear();
  Nanos explained_from = loop_.now();
  Mark mark = loop_.mark();
  while (const Event* event = find(mark)) {
    const Operation& needed = event->operation;
    if (event->is_arrival || needed.ended <= arrival.time || needed.ended > explained_from) break;
    parts[kSoftwarePart] += explained_from - needed.ended;
    explained_from = std::max(needed.queued, arrival.time);
    add_waits(needed, explained_from, parts);
    mark = needed.queued_under;
  }
  const bool is_forgotten = mark >= first_mark_ && find(mark) == nullptr;
  parts.at(is_forgotten ? kUnknownPart : kSoftwarePart) += explained_from - arrival.time;

  by_kind_[arrival.kind].add(parts);
  free_rows_.push_back(arrival.row);
  if (listener_.on_request) listener_.on_request(arrival, parts, waits_);
}

// Time in which the die was idle, and the operation waited for a tag, counts as its own.
void RequestTracer::add_waits(const Operation& needed, Nanos from, LatencyParts& parts) {
  Nanos left = needed.ended - from;
  for (const Operation* on_die = &needed; on_die != nullptr && on_die->ended > from;) {
    const bool is_own = on_die->queued == needed.queued && on_die->block == needed.block;
    const Wait wait{on_die, std::max(on_die->began, from), on_die->ended, !is_own};
    parts.at(static_cast<size_t>(on_die->cause)) += wait.to - wait.from;
    left -= wait.to - wait.from;
    if (listener_.on_request) waits_.push_back(wait);
    const Event* previous = find(on_die->previous);
    on_die = previous != nullptr ? &previous->operation : nullptr;
  }
  parts.at(static_cast<size_t>(needed.cause)) += left;
}

LatencySplits RequestTracer::splits() const {
  LatencySplits splits;
  for (const auto& [kind, histogram] : by_kind_) splits[std::string(kind)] = histogram.split();
  return splits;
}

}  // namespace barefs
