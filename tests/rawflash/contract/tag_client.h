// A plain client of the tagged interface, for tests. It hands out tags, owns the buffers, and fails
// the test if a completion comes inside a call or for a tag that is not in flight.
#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "base/event_loop.h"
#include "rawflash/flash_device.h"

namespace barefs {

class TagClient {
 public:
  struct Call {
    Bytes bytes;
    bool done = false;
    FlashStatus status = FlashStatus::ok;
    uint32_t corrected_bits = 0;
    Nanos started{0};
    Nanos ended{0};
  };

  TagClient(EventLoop& loop, FlashDevice& device);

  // Each returns once its operation is submitted, which may wait for a tag.
  const Call& read(PageAddress address, bool with_spare = false);
  const Call& write(PageAddress address, Bytes bytes);
  const Call& erase(BlockAddress address, CellMode mode = CellMode::native);
  const Call& close(BlockAddress address);
  const Call& flush();

  // Writes pattern() to a block's usable pages from `first` up to `end`.
  void fill(BlockAddress address, CellMode mode, uint32_t first, uint32_t end, uint64_t seed = 0);

  // Random bytes that differ with the address and the seed.
  [[nodiscard]] Bytes pattern(PageAddress address, uint64_t seed = 0) const;

  const Call& wait(const Call& call);

  // Waits for every call, and says whether all since the last drain succeeded.
  bool drain();

  // Called inside the device's completion handler.
  std::function<void()> on_completion;

 private:
  const Call& submit(Bytes bytes, const std::function<void(Tag, Bytes&)>& send);
  void complete(const Completion& completion);
  void run_until(const std::function<bool()>& done);

  EventLoop& loop_;
  FlashDevice& device_;
  std::deque<Call> calls_;
  std::vector<Call*> by_tag_;
  std::vector<Tag> free_tags_;
  bool submitting_ = false;
  bool all_succeeded_ = true;
};

}  // namespace barefs
