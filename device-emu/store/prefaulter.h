// Has the host find memory for parts of a sparse file before they are written. The first write to a
// hole costs several times as much as a later one, which on one thread is slower than the flash.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <mutex>
#include <thread>

namespace barefs::emu {

class Prefaulter {
 public:
  // The file must be open for writing, and outlive this object.
  explicit Prefaulter(int fd) : fd_(fd) {}

  // Only a hint: it changes no byte, and is dropped if the thread lags or the host refuses.
  void request(uint64_t offset, uint64_t bytes);

  // Ends when no more space will be taken for the requests so far.
  void cancel();

 private:
  struct Range {
    uint64_t offset = 0;
    uint64_t bytes = 0;
  };

  void serve(const std::stop_token& stop);
  void fault_in(Range range) const;

  int fd_;
  std::mutex mutex_;
  std::condition_variable_any requested_;
  std::deque<Range> ranges_;
  std::jthread thread_;  // Started by the first request, so after a daemon's fork.
};

}  // namespace barefs::emu
