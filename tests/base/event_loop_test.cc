#include "base/event_loop.h"

#include <gtest/gtest.h>

#include <thread>

#include "base/signal.h"
#include "base/task_group.h"
#include "base/worker_pool.h"

namespace barefs {
namespace {

using namespace std::chrono_literals;

Task<> note_after(EventLoop& loop, Nanos delay, std::vector<int>& notes, int note) {
  co_await loop.sleep_for(delay);
  notes.push_back(note);
}

Task<> wait_once(Signal& signal, bool& resumed) {
  co_await signal.wait();
  resumed = true;
}

TEST(EventLoop, VirtualTimersFireByTimeAndThenInTheOrderArmed) {
  EventLoop loop(Clock::virtual_time);
  std::vector<int> notes;
  TaskGroup tasks(loop);
  tasks.spawn(note_after(loop, 2h, notes, 3));
  tasks.spawn(note_after(loop, 1h, notes, 1));
  tasks.spawn(note_after(loop, 1h, notes, 2));
  loop.run(tasks.join());
  EXPECT_EQ(notes, (std::vector{1, 2, 3}));
  EXPECT_EQ(loop.now(), 2h);
}

TEST(EventLoop, RealTimersAreNeverEarly) {
  EventLoop loop(Clock::real_time);
  for (int i = 0; i < 100; ++i) {
    const Nanos due = loop.now() + i * 3us;
    loop.run(loop.sleep_until(due));
    EXPECT_GE(loop.now(), due);
  }
}

TEST(EventLoop, ACancelledTaskNeverResumesEvenOnceNotified) {
  EventLoop loop(Clock::virtual_time);
  Signal signal(loop);
  bool resumed = false;
  {
    TaskGroup tasks(loop);
    tasks.spawn(wait_once(signal, resumed));
    signal.notify_all();
  }
  EXPECT_FALSE(loop.run_until([&] { return resumed; }));
}

TEST(WorkerPool, WorkRunsOffTheLoopOnlyOnTheRealClock) {
  for (const Clock clock : {Clock::real_time, Clock::virtual_time}) {
    EventLoop loop(clock);
    WorkerPool workers(loop, 2);
    std::thread::id ran_on;
    loop.run(workers.run([&] { ran_on = std::this_thread::get_id(); }));
    EXPECT_EQ(ran_on == std::this_thread::get_id(), clock == Clock::virtual_time);
  }
}

}  // namespace
}  // namespace barefs
