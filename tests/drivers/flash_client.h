// Waits for each operation on a device, so that a test reads from top to bottom.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "base/random.h"
#include "rawflash/flash_queue.h"

namespace barefs::drivers {

class FlashClient {
 public:
  FlashClient(EventLoop& loop, std::unique_ptr<FlashDevice> device, bool verify = false)
      : device_(std::move(device)), queue_(loop, *device_, verify) {}

  [[nodiscard]] FlashDevice& device() const { return *device_; }
  [[nodiscard]] FlashQueue& queue() { return queue_; }

  [[nodiscard]] Buffer filled(uint32_t pages, uint8_t value) const {
    Buffer buffer = Buffer::uninitialized(size_t{pages} * device_->geometry().page_bytes);
    std::fill_n(buffer.data(), buffer.size(), value);
    return buffer;
  }

  [[nodiscard]] Buffer noise(uint32_t pages) {
    Buffer buffer = filled(pages, 0);
    random_.fill(buffer.span());
    return buffer;
  }

  FlashStatus erase(uint32_t block) { return run(queue_.erase(BlockId{block}, CellMode::native)); }
  FlashStatus close(uint32_t block) { return run(queue_.close(BlockId{block})); }

  FlashStatus program(uint32_t block, uint32_t page, const Buffer& from) {
    return run(queue_.program({BlockId{block}, CellMode::native, page}, from));
  }

  FlashOutcome read(uint32_t block, uint32_t page, const Buffer& into) {
    return queue_.loop().run(queue_.read({BlockId{block}, CellMode::native, page}, into));
  }

  bool reads_back(uint32_t block, uint32_t page, const Buffer& expected) {
    const Buffer found = Buffer::uninitialized(expected.size());
    return read(block, page, found).ok() && text_of(found.view()) == text_of(expected.view());
  }

  [[nodiscard]] bool is_marked_bad(uint32_t block) const {
    return device_->is_marked_bad(device_->geometry().address_of(BlockId{block}));
  }

  FlashStatus run(Task<FlashOutcome> task) { return queue_.loop().run(std::move(task)).status; }

 private:
  std::unique_ptr<FlashDevice> device_;
  FlashQueue queue_;
  Random random_{1};
};

}  // namespace barefs::drivers
