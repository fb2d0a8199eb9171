// Coroutine access to a FlashDevice. The queue hands out tags, and holds slow work back on the
// host, die by die, so that reads and syncs can pass it. A die is what works on one operation at a
// time: a chip or, on a device whose blocks work in parallel, a block.
//
// A call queues its operation at once. Cancelling its task does not withdraw the operation.
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <list>
#include <memory>
#include <vector>

#include "base/buffer.h"
#include "base/event_loop.h"
#include "base/immovable.h"
#include "base/signal.h"
#include "base/task.h"
#include "rawflash/cause.h"
#include "rawflash/flash_device.h"

namespace barefs {

class RequestTracer;

// Operations of one priority reach a die in order, and none passes an earlier one of a higher
// priority. So a block's outstanding programs must share a priority, and an erase, which is always
// bulk, never passes a read.
enum class Priority : uint8_t {
  urgent,   // Someone waits for it.
  hurried,  // Programs that were queued as bulk, and that someone has come to wait for.
  ahead,    // Reads for read-ahead and cleaning.
  bulk,
};

// Consecutive usable pages of one block, from the one numbered `index`.
struct PageRun {
  BlockId block{};
  CellMode mode = CellMode::native;
  uint32_t index = 0;
};

// The worst that happened to any page of an operation.
struct FlashOutcome {
  FlashStatus status = FlashStatus::ok;
  uint32_t corrected_bits = 0;

  [[nodiscard]] bool ok() const { return succeeded(status); }
};

struct FlashTraffic {
  uint64_t pages_read = 0;
  uint64_t pages_programmed = 0;
  uint64_t blocks_erased = 0;
  CountsByCause pages_programmed_by_cause{};
};

// How long some reads took, from being queued to their last page.
struct ReadTimes {
  uint64_t count = 0;
  Nanos total{0};
  Nanos shortest = Nanos::max();

  ReadTimes& operator+=(const ReadTimes& more);
};

class FlashQueue : Immovable {
 public:
  // With `verify`, each program is read back, and a difference counts as a failed program.
  FlashQueue(EventLoop& loop, FlashDevice& device, bool verify = false);

  // The device may still hold the queue's buffers: drain() first, or run the loop no further
  // until the device is destroyed.
  ~FlashQueue();

  [[nodiscard]] EventLoop& loop() const { return loop_; }
  [[nodiscard]] FlashDevice& device() const { return device_; }
  [[nodiscard]] const Geometry& geometry() const { return geometry_; }

  // Takes in boards that the device has gained.
  void refresh_geometry();

  // Buffers hold whole pages without spare bytes; for program(), whole program units.
  Task<FlashOutcome> read(PageRun pages, Buffer into, Priority priority = Priority::urgent,
                          Cause cause = Cause::user);
  Task<FlashOutcome> program(PageRun pages, Buffer from, Priority priority = Priority::bulk,
                             Cause cause = Cause::user);
  Task<FlashOutcome> erase(BlockId block, CellMode mode, Cause cause = Cause::user);

  // Lets the bulk programs that are queued for a block pass all work that nobody waits for.
  void hurry(BlockId block);

  // Does nothing on a device without an open-block limit.
  Task<FlashOutcome> close(BlockId block);

  // Makes every completed operation safe from a power cut. Concurrent barriers share a flush, and
  // a device without a volatile cache needs none.
  Task<FlashOutcome> barrier();

  // Ends when nothing is queued or in flight.
  Task<> drain();

  // The work queued or in flight on a chip, in rough units of one page read.
  [[nodiscard]] uint32_t load(ChipId chip) const { return chips_[number_of(chip)].load; }

  // Whether a chip has lately had an urgent program. Writers keep slow work off such a chip.
  [[nodiscard]] bool serves_syncs(ChipId chip) const;

  // The same two for the die that holds a block.
  [[nodiscard]] uint32_t load(BlockId block) const { return dies_[die_of(block)].load; }
  [[nodiscard]] bool serves_syncs(BlockId block) const;

  // What the device holds for a block's die, and an urgent read would therefore have to wait for.
  enum class Occupation : uint8_t {
    light,  // At most one read or fast program.
    busy,
    slow,  // An erase, or the program of a page that is not a lower page.
  };
  [[nodiscard]] Occupation occupation(BlockId block) const;

  // How many blocks of one chip a stream of writes should be spread over. It grows with the pages
  // programmed, up to the device's parallel_blocks().
  [[nodiscard]] uint32_t stripe_per_chip() const;

  [[nodiscard]] const FlashTraffic& traffic() const { return traffic_; }

  // The tracer is null but between these two.
  RequestTracer& start_tracing();
  void stop_tracing() { tracer_.reset(); }
  [[nodiscard]] const std::shared_ptr<RequestTracer>& tracer() const { return tracer_; }

  // The urgent reads that have ended since the last call, by chip.
  std::vector<ReadTimes> take_read_times();

  // What a program and an erase add to load(). On minflash a read takes 128 us, a program 1,260 us
  // on average and an erase 3,800 us. Loads only rank chips, so the ratios of 10 and 30 need not be
  // exact, and serve for other devices too.
  static constexpr uint32_t kProgramLoad = 8;
  static constexpr uint32_t kEraseLoad = 32;

 private:
  enum class Verb : uint8_t { read, program, erase, close, flush };
  static constexpr size_t kPriorities = 4;
  struct Request;
  using RequestPtr = std::shared_ptr<Request>;

  struct Chip {
    uint32_t load = 0;
    ReadTimes reads;
    Nanos syncing_until{0};
  };

  struct Die {
    std::array<std::list<RequestPtr>, kPriorities> queues;  // By priority.
    // For each queue, how many later operations have gone before it since its last turn.
    std::array<uint32_t, kPriorities> passes{};
    uint32_t in_flight = 0;
    uint32_t slow_in_flight = 0;
    uint32_t load = 0;
    Nanos reading_until{0};
    Nanos syncing_until{0};
    std::array<bool, 2> awaits_tags{};  // Whether it stands in each of `starved_`.
  };

  static uint32_t load_of(Verb verb);
  Task<FlashOutcome> submit(Verb verb, PageRun pages, Buffer buffer, Priority priority,
                            Cause cause);
  Task<FlashOutcome> program_and_verify(PageRun pages, Buffer from, Priority priority, Cause cause);
  [[nodiscard]] uint32_t die_of(BlockId block) const;
  static std::list<RequestPtr>* next_queue(Die& die);
  [[nodiscard]] uint32_t depth_for(const Die& die, Priority priority) const;
  [[nodiscard]] bool has_tags(uint32_t count, Priority priority) const;
  bool dispatch_one(uint32_t die_number);
  void issue(Die& die, const RequestPtr& request);
  void trace_issue(Tag tag, const Request& request, uint32_t page);
  void complete(const Completion& completion);

  EventLoop& loop_;
  FlashDevice& device_;
  Geometry geometry_;
  bool verify_;
  uint32_t parallel_blocks_;
  std::vector<Chip> chips_;
  std::vector<Die> dies_;
  uint32_t busy_dies_ = 0;
  std::vector<Tag> free_tags_;
  std::vector<RequestPtr> by_tag_;
  std::vector<bool> is_slow_by_tag_;
  std::array<std::deque<uint32_t>, 2> starved_;  // Dies that wait for tags: urgent, then the rest.
  uint64_t submitted_ = 0;
  uint64_t unfinished_ = 0;
  Signal drained_;
  uint64_t flushes_started_ = 0;
  uint64_t flushes_ended_ = 0;
  FlashOutcome last_flush_;
  Signal flush_ended_;
  FlashTraffic traffic_;
  std::shared_ptr<RequestTracer> tracer_;
  uint64_t traces_ = 0;
};

}  // namespace barefs
