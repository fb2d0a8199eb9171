#include "tests/drivers/timed_disk.h"

#include <deque>

#include "base/task_group.h"
#include "base/try.h"
#include "tests/support/results.h"

namespace barefs::drivers {

// A call takes effect when it begins, and holds its thread for as long as its commands take.
class TimedDisk::Threads final : public IoThreads {
 public:
  Threads(EventLoop& loop, unsigned count, std::shared_ptr<TimedDisk> disk)
      : loop_(loop), count_(count), disk_(std::move(disk)), threads_(loop) {}

  void run(std::function<void()> work, std::function<void()> then) override {
    jobs_.emplace_back(std::move(work), std::move(then));
    if (threads_.running() < count_) threads_.spawn(serve());
  }

  void abandon() override { abandoned_ = true; }

 private:
  Task<> serve() {
    co_await loop_.yield();
    while (!jobs_.empty() && !abandoned_) {
      const Job job = std::move(jobs_.front());
      jobs_.pop_front();
      disk_->call_time_ = loop_.now();
      job.first();
      co_await loop_.sleep_until(disk_->call_time_);
      if (!abandoned_) job.second();
    }
  }

  using Job = std::pair<std::function<void()>, std::function<void()>>;

  EventLoop& loop_;
  unsigned count_;
  std::shared_ptr<TimedDisk> disk_;
  std::deque<Job> jobs_;
  bool abandoned_ = false;
  TaskGroup threads_;
};

std::unique_ptr<FlashDevice> TimedDisk::open(EventLoop& loop, uint32_t stripe,
                                             DriverOptions options) {
  const auto start = [this](EventLoop& on, unsigned count, Nanos /*patience*/) {
    return std::make_unique<Threads>(on, count, shared_from_this());
  };
  return must(open_zoned(loop, "disk", shared_from_this(), options, {stripe, start}));
}

Result<> TimedDisk::read(uint64_t offset, ByteSpan into) {
  occupy_die(offset, time_for(into.size()));
  return model.read(offset, into);
}

Result<> TimedDisk::write(uint64_t offset, ByteView from) {
  if (offset % shape_.zone_bytes == 0) {
    die_of_zone_[offset / shape_.zone_bytes] = zones_opened_++ % speed_.dies;
  }
  occupy_die(offset, time_for(from.size()));
  return model.write(offset, from);
}

Result<> TimedDisk::reset(const Zone& zone) {
  occupy_die(zone.start, speed_.reset);
  return model.reset(zone);
}

Result<> TimedDisk::finish(const Zone& zone) {
  TRY_ASSIGN(const std::vector<Zone> now, model.report(zone.start, 1));
  occupy_die(zone.start, time_for(zone.capacity - now.front().written));
  return model.finish(zone);
}

Result<> TimedDisk::flush() {
  call_time_ += speed_.command;
  return model.flush();
}

Nanos TimedDisk::time_for(uint64_t bytes) const {
  return Nanos(
      static_cast<int64_t>(1e9 * static_cast<double>(bytes) / speed_.die_bytes_per_second));
}

void TimedDisk::occupy_die(uint64_t offset, Nanos duration) {
  Nanos& free_at = die_free_at_[die_of_zone_[offset / shape_.zone_bytes]];
  call_time_ = free_at = std::max(call_time_ + speed_.command, free_at) + duration;
}

}  // namespace barefs::drivers
