#include "fs/volume/factory_search.h"

#include "base/try.h"
#include "fs/format/anchor.h"
#include "fs/space/flash_reader.h"

namespace barefs::fs {
namespace {

Task<Result<std::optional<FactoryHeader>>> read_factory_header(FlashQueue& flash, BlockId block) {
  const Buffer page = Buffer::zeroed(flash.geometry().page_bytes);
  const PageRun first{block};
  for (int attempt = 0; attempt < kReadAttempts; ++attempt) {
    const FlashOutcome outcome = co_await flash.read(first, page);
    if (outcome.status == FlashStatus::device_failed) {
      co_return fail(EIO, "{}", flash.device().failure_cause());
    }
    if (std::optional<FactoryHeader> header = FactoryHeader::decode(page.view())) co_return header;
    if (flash.geometry().reports_failures && outcome.status != FlashStatus::uncorrectable) break;
  }
  co_return std::nullopt;
}

}  // namespace

Task<Result<std::optional<FoundFactoryImage>>> find_factory_image(FlashQueue& flash) {
  const Geometry& geometry = flash.geometry();
  std::optional<FoundFactoryImage> found;
  for (uint32_t number = 0; number < geometry.block_count(); ++number) {
    const BlockId block{number};
    if (found ? found->is_whole() : !is_anchor_candidate(geometry, block)) break;
    // A programmer that fails half way through a block marks it, and writes the same to the next.
    if (flash.device().is_marked_bad(geometry.address_of(block))) continue;
    CO_TRY_ASSIGN(const auto header, co_await read_factory_header(flash, block));
    if (!header) continue;
    if (!found) found = FoundFactoryImage{*header};
    if (!header->belongs_with(found->header) || header->number > found->places.size()) continue;
    found->places.resize(header->number);
    found->places.push_back({block, header->used_bytes});
  }
  co_return found;
}

}  // namespace barefs::fs
