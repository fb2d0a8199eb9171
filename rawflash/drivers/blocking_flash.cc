#include "rawflash/drivers/blocking_flash.h"

#include <unistd.h>

#include <cstdlib>
#include <deque>

#include "base/check.h"
#include "base/log.h"
#include "base/try.h"
#include "rawflash/drivers/operation_queue.h"

namespace barefs::drivers {
namespace {

// Direct I/O spends one of a request's segments on each page of memory that it touches.
uint8_t* allocate_memory_pages(size_t bytes) {
  const auto alignment = static_cast<size_t>(::sysconf(_SC_PAGESIZE));
  return static_cast<uint8_t*>(std::aligned_alloc(alignment, round_up(bytes, alignment)));
}

// A run on its way through a thread. It has memory of its own, because a call that has timed out
// may still return, long after the client has taken its buffers back.
class Transfer {
 public:
  Transfer(Run run, size_t page_bytes)
      : run_(std::move(run)),
        page_bytes_(page_bytes),
        memory_(allocate_memory_pages(run_.size() * page_bytes), &std::free),
        outcomes_(run_.size(), {FlashStatus::device_failed}) {
    CHECK(memory_ != nullptr);
    for (size_t i = 0; i < run_.size(); ++i) {
      if (!run_[i].from.empty()) copy_bytes(run_[i].from, pages(i, 1));
    }
  }

  // The only member that runs off the loop.
  void perform(BlockingFlash& flash) {
    made_room_ = false;
    result_ = call(flash);
  }

  // Hands the client what operation `index` has read.
  Completion complete(size_t index) {
    const Operation& operation = run_[index];
    const ReadOutcome& outcome = outcomes_[index];
    if (!operation.into.empty() && outcome.status <= FlashStatus::uncorrectable) {
      copy_bytes(pages(index, 1), operation.into);
    }
    return {operation.tag, outcome.status, outcome.corrected_bits};
  }

  [[nodiscard]] const Run& run() const { return run_; }
  [[nodiscard]] const Result<>& result() const { return result_; }

  // If so, the run itself is still to be performed.
  [[nodiscard]] bool only_made_room() const { return made_room_; }

 private:
  ByteSpan pages(size_t first, size_t count) {
    return {memory_.get() + first * page_bytes_, count * page_bytes_};
  }

  Result<> call(BlockingFlash& flash) {
    const Operation& first = run_.front();
    switch (first.verb) {
      case Operation::Verb::read: return read(flash, 0, run_.size());
      case Operation::Verb::program: return program(flash);
      case Operation::Verb::erase: return record(flash.erase(first.block));
      case Operation::Verb::close: return record(flash.close(first.block));
      case Operation::Verb::flush: break;
    }
    TRY(flash.flush());
    return record(FlashStatus::ok);
  }

  Result<> program(BlockingFlash& flash) {
    const Operation& first = run_.front();
    if (first.page == 0) {
      TRY_ASSIGN(made_room_, flash.make_room());
      if (made_room_) return {};
    }
    return record(flash.program(first.block, first.page, pages(0, run_.size())));
  }

  Result<> record(const Result<FlashStatus>& status) {
    if (!status) return fail(status.error());
    outcomes_.assign(run_.size(), {*status});
    return {};
  }

  // A run that is not clean is read again page by page, so that one page takes the blame.
  Result<> read(BlockingFlash& flash, size_t first, size_t count) {
    TRY_ASSIGN(const ReadOutcome outcome,
               flash.read(run_[first].block, run_[first].page, pages(first, count)));
    for (size_t i = first; i < first + count; ++i) {
      if (count == 1 || outcome.status == FlashStatus::ok) {
        outcomes_[i] = outcome;
      } else {
        TRY(read(flash, i, 1));
      }
    }
    return {};
  }

  Run run_;
  size_t page_bytes_;
  std::unique_ptr<uint8_t, void (*)(void*)> memory_;
  std::vector<ReadOutcome> outcomes_;
  Result<> result_;
  bool made_room_ = false;
};

class ThreadedDriver final : public Driver {
 public:
  ThreadedDriver(EventLoop& loop, std::string name, std::shared_ptr<BlockingFlash> flash,
                 BlockingFlash::Traits traits, DriverOptions options)
      : Driver(loop, std::move(name), traits.geometry, options),
        flash_(std::move(flash)),
        bad_blocks_(std::move(traits.bad_blocks)),
        parallel_blocks_(traits.parallel_blocks),
        queue_(traits.pages_per_call, traits.needs_room),
        idle_threads_(traits.threads),
        dispatch_(loop, [this] { dispatch(); }),
        threads_(traits.start_threads(loop, traits.threads, options.timeout)) {}

  [[nodiscard]] bool is_marked_bad(BlockAddress address) const override {
    return bad_blocks_[number_of(geometry().id_of(address))];
  }

  void mark_bad(BlockAddress address) override {
    if (is_marked_bad(address) || options().read_only || given_up()) return;
    const BlockId block = geometry().id_of(address);
    bad_blocks_[number_of(block)] = true;
    const auto result = std::make_shared<Result<>>();
    threads_->run([flash = flash_, block, result] { *result = flash->mark_bad(block); },
                  [this, result] { report(*result); });
  }

  [[nodiscard]] uint32_t parallel_blocks() const override { return parallel_blocks_; }
  [[nodiscard]] std::vector<BlockId> unfilled_blocks() const override {
    return flash_->unfilled_blocks();
  }

 private:
  void start(const Operation& operation) override {
    const bool wears =
        operation.verb == Operation::Verb::program || operation.verb == Operation::Verb::erase;
    if (wears && bad_blocks_[number_of(operation.block)]) {
      return finish({operation.tag, FlashStatus::bad_block});
    }
    stop_timeout(operation.tag);
    queue_.add(operation);
    dispatch_soon();
  }

  void abandon() override {
    dispatch_.cancel();
    threads_->abandon();
  }

  // At the loop's next turn, by when the client has submitted the rest of its pages.
  void dispatch_soon() {
    if (!dispatch_.armed()) dispatch_.arm(loop().now());
  }

  void dispatch() {
    for (Run& run : queue_.take_ready()) {
      launch(std::make_shared<Transfer>(std::move(run), geometry().page_bytes));
    }
  }

  // A time-out covers one call, from when a thread takes it up. Whatever waits, waits for a call
  // that is timed.
  void launch(const std::shared_ptr<Transfer>& transfer) {
    awaiting_thread_.push_back(transfer->run().front().tag);
    time_running_calls();
    threads_->run([flash = flash_, transfer] { transfer->perform(*flash); },
                  [this, transfer] { conclude(transfer); });
  }

  void time_running_calls() {
    for (; idle_threads_ > 0 && !awaiting_thread_.empty(); --idle_threads_) {
      restart_timeout(awaiting_thread_.front());
      awaiting_thread_.pop_front();
    }
  }

  void conclude(const std::shared_ptr<Transfer>& transfer) {
    const Run& run = transfer->run();
    stop_timeout(run.front().tag);
    ++idle_threads_;
    time_running_calls();
    if (transfer->only_made_room()) return launch(transfer);

    report(transfer->result());
    queue_.remove(run);
    for (size_t i = 0; i < run.size(); ++i) finish(transfer->complete(i));
    dispatch_soon();
  }

  // A device that has gone fails every call in the same way, and is worth one line.
  void report(const Result<>& result) {
    if (result || std::exchange(last_error_, result.error().code) == result.error().code) return;
    log(Severity::error, "{}: {}", name(), result.error().describe());
  }

  std::shared_ptr<BlockingFlash> flash_;
  std::vector<bool> bad_blocks_;
  uint32_t parallel_blocks_;
  OperationQueue queue_;
  unsigned idle_threads_;
  std::deque<Tag> awaiting_thread_;  // The first operation of each such run, in the threads' order.
  int last_error_ = 0;
  Timer dispatch_;
  std::unique_ptr<IoThreads> threads_;
};

}  // namespace

std::unique_ptr<FlashDevice> drive_from_threads(EventLoop& loop, std::string name,
                                                std::shared_ptr<BlockingFlash> flash,
                                                BlockingFlash::Traits traits,
                                                DriverOptions options) {
  return std::make_unique<ThreadedDriver>(loop, std::move(name), std::move(flash),
                                          std::move(traits), options);
}

}  // namespace barefs::drivers
