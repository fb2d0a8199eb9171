#include "rawflash/flash_queue.h"

#include <algorithm>

#include "base/check.h"
#include "rawflash/trace/request_tracer.h"

namespace barefs {
namespace {

using namespace std::chrono_literals;

// A read waits behind all that the device already holds. So for this long after an urgent read, a
// die is sent other work one operation at a time. The time is a generous bound on the gap between
// one client's reads of a die: a database client that reads 800 pages a second visits each of
// minflash's 64 chips every 80 ms on average.
constexpr Nanos kReadsExpectedFor = 500ms;

// For this long after an urgent program, writers keep slow work off a chip. A sync on minflash
// takes up to 2.6 ms, for a lower and an upper page. So a client that syncs in a loop keeps its
// chips from one sync to the next, and they return to other work soon after it stops.
constexpr Nanos kSyncsExpectedFor = 10ms;

// A steady stream of urgent work would hold up the rest for ever, so after this many operations
// have passed a queue, it gets one turn. That many reads take as long as a slow program, so under
// an overload writes keep about half of a die. A queue that is merely long is passed all the same.
constexpr uint32_t kMostPasses = 16;

// An urgent operation must not wait for a slow program to give a tag back, so one tag in this many
// is kept for it. That is 8 of minflash's 128, which leaves other work nearly two for each of its
// 64 chips, and one of the 16 that an MTD device has.
constexpr uint32_t kTagsPerUrgentTag = 16;

}  // namespace

ReadTimes& ReadTimes::operator+=(const ReadTimes& more) {
  count += more.count;
  total += more.total;
  shortest = std::min(shortest, more.shortest);
  return *this;
}

struct FlashQueue::Request {
  explicit Request(EventLoop& loop) : done(loop) {}

  Verb verb = Verb::read;
  PageRun pages;
  Buffer buffer;
  Priority priority = Priority::bulk;
  Cause cause = Cause::user;
  Mark queued_under = 0;
  uint64_t number = 0;
  Nanos queued_at{0};
  uint32_t operations = 1;
  uint32_t issued = 0;
  uint32_t completed = 0;
  FlashOutcome outcome;
  Signal done;
};

FlashQueue::FlashQueue(EventLoop& loop, FlashDevice& device, bool verify)
    : loop_(loop),
      device_(device),
      geometry_(device.geometry()),
      verify_(verify),
      parallel_blocks_(device.parallel_blocks()),
      by_tag_(geometry_.tags),
      is_slow_by_tag_(geometry_.tags),
      drained_(loop),
      flush_ended_(loop) {
  refresh_geometry();
  for (uint32_t tag = geometry_.tags; tag-- > 0;) free_tags_.push_back(Tag{tag});
  device_.set_completion_handler([this](const Completion& completion) { complete(completion); });
}

FlashQueue::~FlashQueue() {
  device_.set_completion_handler([](const Completion& /*completion*/) {});
}

void FlashQueue::refresh_geometry() {
  geometry_.boards = device_.geometry().boards;
  chips_.resize(geometry_.chip_count());
  dies_.resize(parallel_blocks_ > 1 ? geometry_.block_count() : geometry_.chip_count());
}

uint32_t FlashQueue::die_of(BlockId block) const {
  return parallel_blocks_ > 1 ? number_of(block) : number_of(geometry_.chip_of(block));
}

Task<FlashOutcome> FlashQueue::read(PageRun pages, Buffer into, Priority priority, Cause cause) {
  return submit(Verb::read, pages, std::move(into), priority, cause);
}

Task<FlashOutcome> FlashQueue::program(PageRun pages, Buffer from, Priority priority, Cause cause) {
  CHECK(from.size() % (size_t{geometry_.program_unit_in(pages.mode)} * geometry_.page_bytes) == 0);
  if (verify_) return program_and_verify(pages, std::move(from), priority, cause);
  return submit(Verb::program, pages, std::move(from), priority, cause);
}

Task<FlashOutcome> FlashQueue::program_and_verify(PageRun pages, Buffer from, Priority priority,
                                                  Cause cause) {
  FlashOutcome outcome = co_await submit(Verb::program, pages, from, priority, cause);
  if (!outcome.ok()) co_return outcome;
  const Buffer found = Buffer::uninitialized(from.size());
  outcome = co_await read(pages, found, Priority::urgent, cause);
  const bool same = outcome.ok() && text_of(found.view()) == text_of(from.view());
  if (!same) outcome.status = std::max(outcome.status, FlashStatus::program_failed);
  co_return outcome;
}

Task<FlashOutcome> FlashQueue::erase(BlockId block, CellMode mode, Cause cause) {
  return submit(Verb::erase, {block, mode, 0}, {}, Priority::bulk, cause);
}

void FlashQueue::hurry(BlockId block) {
  Die& die = dies_[die_of(block)];
  std::list<RequestPtr>& bulk = die.queues.at(static_cast<size_t>(Priority::bulk));
  std::list<RequestPtr> hurried;
  for (auto next = bulk.begin(); next != bulk.end();) {
    const auto entry = next++;
    Request& request = **entry;
    if (request.pages.block != block) continue;
    if (request.verb != Verb::program) break;  // No program may pass its block's erase.
    request.priority = Priority::hurried;
    hurried.splice(hurried.end(), bulk, entry);
  }
  die.queues.at(static_cast<size_t>(Priority::hurried))
      .merge(hurried,
             [](const auto& one, const auto& other) { return one->number < other->number; });
}

Task<FlashOutcome> FlashQueue::close(BlockId block) {
  if (geometry_.open_block_limit == 0) co_return FlashOutcome{};
  const PageRun whole{block, CellMode::native, 0};
  co_return co_await submit(Verb::close, whole, Buffer(), Priority::bulk, Cause::user);
}

Task<FlashOutcome> FlashQueue::barrier() {
  if (!geometry_.volatile_cache) co_return FlashOutcome{};
  // A flush that is already under way may have missed the caller's operations.
  const uint64_t needed = flushes_started_ + 1;
  while (flushes_ended_ < needed) {
    if (flushes_started_ == flushes_ended_) {
      ++flushes_started_;
      const Task<FlashOutcome> queued =
          submit(Verb::flush, {}, {}, Priority::urgent, Cause::journal);
    }
    co_await flush_ended_.wait();
  }
  co_return last_flush_;
}

Task<> FlashQueue::drain() {
  while (unfinished_ > 0) co_await drained_.wait();
}

bool FlashQueue::serves_syncs(ChipId chip) const {
  return loop_.now() < chips_[number_of(chip)].syncing_until;
}

bool FlashQueue::serves_syncs(BlockId block) const {
  return loop_.now() < dies_[die_of(block)].syncing_until;
}

FlashQueue::Occupation FlashQueue::occupation(BlockId block) const {
  const Die& die = dies_[die_of(block)];
  if (die.slow_in_flight > 0) return Occupation::slow;
  return die.in_flight > 1 ? Occupation::busy : Occupation::light;
}

// An unmount leaves every block of a stripe partly written, and a zoned drive may have to fill each
// with dummy data. So a stripe earns each further block by writing a sixteenth of one, and a mount
// that writes little leaves few behind. On zones of 96 MB at 40 MB/s, 64 are earned in 0.7 s.
uint32_t FlashQueue::stripe_per_chip() const {
  constexpr uint64_t kBlocksEarnedPerBlockWritten = 16;
  const uint64_t earned =
      traffic_.pages_programmed * kBlocksEarnedPerBlockWritten / geometry_.pages_per_block;
  return static_cast<uint32_t>(std::min<uint64_t>(parallel_blocks_, 1 + earned));
}

std::vector<ReadTimes> FlashQueue::take_read_times() {
  std::vector<ReadTimes> times;
  times.reserve(chips_.size());
  for (Chip& chip : chips_) times.push_back(std::exchange(chip.reads, {}));
  return times;
}

uint32_t FlashQueue::load_of(Verb verb) {
  if (verb == Verb::program) return kProgramLoad;
  return verb == Verb::erase ? kEraseLoad : 1;
}

Task<FlashOutcome> FlashQueue::submit(Verb verb, PageRun pages, Buffer buffer, Priority priority,
                                      Cause cause) {
  const auto request = std::make_shared<Request>(loop_);
  request->verb = verb;
  request->pages = pages;
  request->priority = priority;
  request->cause = cause;
  request->queued_under = loop_.mark();
  request->number = submitted_++;
  request->queued_at = loop_.now();
  if (verb == Verb::read || verb == Verb::program) {
    CHECK(!buffer.empty() && buffer.size() % geometry_.page_bytes == 0);
    request->operations = static_cast<uint32_t>(buffer.size() / geometry_.page_bytes);
    request->buffer = std::move(buffer);
  }
  CHECK(number_of(pages.block) < geometry_.block_count());
  CHECK(pages.index + request->operations <= geometry_.usable_pages(pages.mode));

  const ChipId id = geometry_.chip_of(pages.block);
  Chip& chip = chips_[number_of(id)];
  const uint32_t die_number = die_of(pages.block);
  Die& die = dies_[die_number];
  if (die.load == 0) ++busy_dies_;
  die.load += request->operations * load_of(verb);
  chip.load += request->operations * load_of(verb);
  if (priority == Priority::urgent) {
    if (verb == Verb::read) die.reading_until = request->queued_at + kReadsExpectedFor;
    if (verb == Verb::program) {
      chip.syncing_until = die.syncing_until = request->queued_at + kSyncsExpectedFor;
    }
  }
  die.queues.at(static_cast<size_t>(priority)).push_back(request);
  ++unfinished_;
  while (dispatch_one(die_number)) {
  }
  co_await request->done.wait();
  if (verb == Verb::read && priority == Priority::urgent) {
    const Nanos taken = loop_.now() - request->queued_at;
    chips_[number_of(id)].reads += {1, taken, taken};
  }
  co_return request->outcome;
}

std::list<FlashQueue::RequestPtr>* FlashQueue::next_queue(Die& die) {
  std::list<RequestPtr>* chosen = nullptr;
  uint64_t oldest = UINT64_MAX;
  for (size_t priority = 0; priority < die.queues.size(); ++priority) {
    std::list<RequestPtr>& queue = die.queues.at(priority);
    if (queue.empty()) continue;
    const uint64_t number = queue.front()->number;
    if (chosen == nullptr || (number < oldest && die.passes.at(priority) >= kMostPasses)) {
      chosen = &queue;
    }
    oldest = std::min(oldest, number);
  }
  return chosen;
}

// Returns how many operations a die may have at the device. What the device holds cannot be passed,
// so work that nobody waits for gets just enough to keep the die busy: one operation that runs and
// one that is ready to follow it. While reads are expected, it does without the second.
// Urgent work may go twice as deep as those two, so that they never shut it out.
//
// A device with many tags for each chip is taken to work on several operations of a chip at once.
// There urgent work may take the chip's whole share of the tags, and each lower priority half as
// much as the one above it.
uint32_t FlashQueue::depth_for(const Die& die, Priority priority) const {
  const uint32_t share = geometry_.tags / geometry_.chip_count();
  if (priority == Priority::urgent) return std::max(4U, share);
  uint32_t depth = share / (priority == Priority::ahead ? 2 : 4);
  // The blocks that are at work divide their chip's tags, or the first few would take them all.
  if (parallel_blocks_ > 1) {
    depth = std::min(depth, (geometry_.tags - geometry_.tags / kTagsPerUrgentTag) / busy_dies_);
  }
  const bool yields_to_reads = loop_.now() < die.reading_until;
  return std::max(yields_to_reads ? 1U : 2U, depth);
}

bool FlashQueue::has_tags(uint32_t count, Priority priority) const {
  const uint32_t kept_for_urgent =
      std::min(geometry_.tags / kTagsPerUrgentTag, geometry_.tags - count);
  return free_tags_.size() >= count + (priority == Priority::urgent ? 0 : kept_for_urgent);
}

// Sends a die its next operation, or its next program unit. Returns whether there was room.
bool FlashQueue::dispatch_one(uint32_t die_number) {
  Die& die = dies_[die_number];
  std::list<RequestPtr>* queue = next_queue(die);
  if (queue == nullptr) return false;
  const RequestPtr request = queue->front();
  if (die.in_flight >= depth_for(die, request->priority)) return false;

  const uint32_t count =
      request->verb == Verb::program ? geometry_.program_unit_in(request->pages.mode) : 1;
  if (!has_tags(count, request->priority)) {
    const size_t line = request->priority == Priority::urgent ? 0 : 1;
    if (!std::exchange(die.awaits_tags.at(line), true)) starved_.at(line).push_back(die_number);
    return false;
  }
  die.in_flight += count;
  const auto served = static_cast<size_t>(request->priority);
  die.passes.at(served) = 0;
  for (size_t lower = served + 1; lower < die.queues.size(); ++lower) {
    const std::list<RequestPtr>& passed = die.queues.at(lower);
    if (!passed.empty() && passed.front()->number < request->number) ++die.passes.at(lower);
  }
  for (uint32_t i = 0; i < count; ++i) issue(die, request);
  if (request->issued == request->operations) queue->pop_front();
  return true;
}

void FlashQueue::issue(Die& die, const RequestPtr& request) {
  const Tag tag = free_tags_.back();
  free_tags_.pop_back();
  by_tag_[static_cast<uint32_t>(tag)] = request;

  const uint32_t step = request->issued++;
  const PageRun& pages = request->pages;
  const PageAddress address{geometry_.address_of(pages.block),
                            geometry_.page_at(pages.mode, pages.index + step)};
  const bool is_slow =
      request->verb == Verb::erase ||
      (request->verb == Verb::program && geometry_.lower_page_of(address.page) != address.page);
  is_slow_by_tag_[static_cast<uint32_t>(tag)] = is_slow;
  if (is_slow) ++die.slow_in_flight;
  if (tracer_) trace_issue(tag, *request, address.page);

  const auto page = [&] {
    return request->buffer.span().subspan(size_t{step} * geometry_.page_bytes,
                                          geometry_.page_bytes);
  };
  switch (request->verb) {
    case Verb::read: ++traffic_.pages_read; return device_.read_page(address, tag, page());
    case Verb::program:
      ++traffic_.pages_programmed;
      ++traffic_.pages_programmed_by_cause.at(static_cast<size_t>(request->cause));
      return device_.write_page(address, tag, page());
    case Verb::erase:
      ++traffic_.blocks_erased;
      return device_.erase_block(address.block, tag, pages.mode);
    case Verb::close: return device_.close_block(address.block, tag);
    case Verb::flush: return device_.flush(tag);
  }
}

RequestTracer& FlashQueue::start_tracing() {
  constexpr int kBitsForOneTrace = 44;  // Marks for years.
  tracer_ = std::make_shared<RequestTracer>(loop_, geometry_.tags, ++traces_ << kBitsForOneTrace);
  return *tracer_;
}

void FlashQueue::trace_issue(Tag tag, const Request& request, uint32_t page) {
  constexpr auto kVerbs =
      std::to_array<std::string_view>({"read", "program", "erase", "close", "flush"});
  tracer_->note_issue(tag, {.verb = kVerbs.at(static_cast<size_t>(request.verb)),
                            .cause = request.cause,
                            .block = request.pages.block,
                            .page = page,
                            .die = die_of(request.pages.block),
                            .queued_under = request.queued_under,
                            .queued = request.queued_at});
}

void FlashQueue::complete(const Completion& completion) {
  const RequestPtr request = std::move(by_tag_.at(static_cast<uint32_t>(completion.tag)));
  CHECK(request != nullptr);
  free_tags_.push_back(completion.tag);
  if (tracer_) tracer_->note_completion(completion.tag);

  FlashOutcome& outcome = request->outcome;
  outcome.status = std::max(outcome.status, completion.status);
  outcome.corrected_bits = std::max(outcome.corrected_bits, completion.corrected_bits);
  if (++request->completed == request->operations) {
    request->done.notify_all();
    if (--unfinished_ == 0) drained_.notify_all();
  }
  if (request->verb == Verb::flush) {
    last_flush_ = outcome;
    ++flushes_ended_;
    flush_ended_.notify_all();
  }

  const uint32_t die_number = die_of(request->pages.block);
  Die& die = dies_[die_number];
  --die.in_flight;
  if (is_slow_by_tag_[static_cast<uint32_t>(completion.tag)]) --die.slow_in_flight;
  die.load -= load_of(request->verb);
  if (die.load == 0) --busy_dies_;
  chips_[number_of(geometry_.chip_of(request->pages.block))].load -= load_of(request->verb);

  // Dies that wait for a tag take turns, ahead of the one that has just given one back.
  for (size_t line = 0; line < starved_.size(); ++line) {
    std::deque<uint32_t>& waiting = starved_.at(line);
    const Priority priority = line == 0 ? Priority::urgent : Priority::bulk;
    while (!waiting.empty() && has_tags(geometry_.program_unit, priority)) {
      const uint32_t next = waiting.front();
      waiting.pop_front();
      dies_[next].awaits_tags.at(line) = false;
      while (dispatch_one(next)) {
      }
    }
  }
  while (dispatch_one(die_number)) {
  }
}

}  // namespace barefs
