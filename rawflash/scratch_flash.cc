#include "rawflash/scratch_flash.h"

#include <algorithm>
#include <utility>

namespace barefs {

ScratchFlash::ScratchFlash(EventLoop& loop, FlashDevice& below)
    : below_(below), completer_(loop, [this] {
        for (const Tag tag : std::exchange(done_, {})) handler_({tag});
      }) {
  below_.set_completion_handler([this](const Completion& completion) { handler_(completion); });
}

ScratchFlash::~ScratchFlash() {
  below_.set_completion_handler([](const Completion& /*completion*/) {});
}

void ScratchFlash::read_page(PageAddress address, Tag tag, ByteSpan into) {
  const auto block = erased_.find(geometry().id_of(address.block));
  if (block == erased_.end()) return below_.read_page(address, tag, into);
  std::ranges::fill(into, 0xff);
  if (const auto page = block->second.find(address.page); page != block->second.end()) {
    copy_bytes(ByteView(page->second).first(std::min(page->second.size(), into.size())), into);
  }
  complete_soon(tag);
}

void ScratchFlash::write_page(PageAddress address, Tag tag, ByteView from) {
  erased_.at(geometry().id_of(address.block))[address.page].assign(from.begin(), from.end());
  complete_soon(tag);
}

void ScratchFlash::erase_block(BlockAddress address, Tag tag, CellMode /*mode*/) {
  erased_[geometry().id_of(address)].clear();
  complete_soon(tag);
}

void ScratchFlash::complete_soon(Tag tag) {
  done_.push_back(tag);
  if (!completer_.armed()) completer_.arm(Nanos(0));
}

}  // namespace barefs
