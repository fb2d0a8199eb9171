// A device that reads like another one, but keeps all that is written to it in memory.
#pragma once

#include <map>
#include <vector>

#include "base/event_loop.h"
#include "rawflash/flash_device.h"

namespace barefs {

class ScratchFlash final : public FlashDevice {
 public:
  // It is the one client of `below` for as long as it lives. Only a block that has been erased here
  // may be programmed.
  ScratchFlash(EventLoop& loop, FlashDevice& below);
  ~ScratchFlash() override;

  [[nodiscard]] const Geometry& geometry() const override { return below_.geometry(); }
  void set_completion_handler(CompletionHandler handler) override { handler_ = std::move(handler); }

  void read_page(PageAddress address, Tag tag, ByteSpan into) override;
  void write_page(PageAddress address, Tag tag, ByteView from) override;
  void erase_block(BlockAddress address, Tag tag, CellMode mode) override;
  void close_block(BlockAddress /*address*/, Tag tag) override { complete_soon(tag); }
  void flush(Tag tag) override { complete_soon(tag); }

  [[nodiscard]] bool is_marked_bad(BlockAddress address) const override {
    return below_.is_marked_bad(address);
  }
  [[nodiscard]] std::string failure_cause() const override { return below_.failure_cause(); }

 private:
  void complete_soon(Tag tag);

  FlashDevice& below_;
  CompletionHandler handler_ = [](const Completion& /*completion*/) {};
  std::map<BlockId, std::map<uint32_t, Bytes>> erased_;  // With the pages programmed since.
  std::vector<Tag> done_;
  Timer completer_;
};

}  // namespace barefs
