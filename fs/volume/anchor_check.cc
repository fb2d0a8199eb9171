#include "fs/volume/anchor_check.h"

#include "fs/log/anchor_search.h"

namespace barefs::fs {
namespace {

Task<bool> holds_anchor_since(FlashQueue& flash, BlockId block, uint64_t sequence) {
  const Geometry& geometry = flash.geometry();
  const Buffer page = Buffer::zeroed(geometry.page_bytes);
  PageRun run{block, geometry.fastest_mode(), 0};
  for (uint32_t count = 0;
       count < kMaxAnchorsPerBlock && run.index < geometry.usable_pages(run.mode); ++count) {
    co_await flash.read(run, page, Priority::ahead);
    if (all_bytes_are(0xff, page.view())) break;
    const std::optional<Anchor> anchor = Anchor::decode(page.view());
    if (anchor && anchor->sequence >= sequence) co_return true;
    run.index = geometry.pages_to_secure(run.mode, run.index + 1);
  }
  co_return false;
}

}  // namespace

Task<Result<>> check_anchors(Core& core) {
  const uint64_t sequence = core.anchors.current().sequence;
  CO_TRY_ASSIGN(const FoundAnchors found, co_await find_anchors(core.flash));
  const bool is_short = !found.newest || found.newest->sequence < sequence || found.copies < 2;
  if (is_short && core.health.check_writable()) {
    CO_TRY(co_await core.anchors.publish([](Anchor& /*anchor*/) {}));
  }

  for (const BlockId id : core.blocks.ids()) {
    const Location first{id, core.topology.geometry.fastest_mode()};
    if (core.blocks[first.block].role != Role::anchor) continue;
    const bool is_in_use = co_await holds_anchor_since(core.flash, first.block, sequence);
    if (!is_in_use) continue;
    CO_TRY_ASSIGN(
        const Buffer page,
        co_await core.reader.read(first, core.topology.geometry.page_bytes, Priority::ahead));
    if (!Anchor::decode(page.view())) core.blocks.report_weak(first.block);
  }
  co_return {};
}

}  // namespace barefs::fs
