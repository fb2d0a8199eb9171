#include "ftl/mount/survey.h"

#include <algorithm>
#include <tuple>

#include "base/task_group.h"

namespace barefs::ftl {
namespace {

constexpr uint32_t kMostBlocksVisitedAtOnce = 128;

class Surveyor {
 public:
  explicit Surveyor(FlashQueue& flash)
      : flash_(flash), generations_(flash.geometry().block_count()) {
    survey_.blocks.resize(generations_.size());
  }

  Task<> visit(BlockId block) {
    Sighting& sighting = survey_.blocks[number_of(block)];
    const Buffer page = Buffer::uninitialized(flash_.geometry().page_bytes);
    const PageRun first{block, CellMode::native, 0};
    const FlashOutcome outcome = co_await flash_.read(first, page, Priority::ahead);
    if (outcome.status == FlashStatus::device_failed) device_failed_ = true;
    sighting.bad = outcome.status == FlashStatus::bad_block ||
                   flash_.device().is_marked_bad(flash_.geometry().address_of(block));
    const bool blank = outcome.ok() ? all_bytes_are(0xff, page.view()) : sighting.bad;
    sighting.kind = blank ? Sighting::Kind::blank : Sighting::Kind::foreign;
    if (!outcome.ok()) co_return;

    const Result<BlockHeader> header = decode_header(page.view(), block);
    if (header && (header->mode == CellMode::native || flash_.geometry().has_slc_mode))
      note(block, *header);
    if (!header && header.error().code == ENOTSUP) survey_.too_new = header.error();
  }

  Result<Survey> conclude() {
    if (device_failed_) return fail(EIO, "the flash device does not answer");
    uint64_t erases = 0;
    for (const Sighting& sighting : survey_.blocks) erases += sighting.erase_count;
    for (size_t number = 0; number < generations_.size(); ++number) {
      Sighting& sighting = survey_.blocks[number];
      if (sighting.kind != Sighting::Kind::current) {
        sighting.erase_count = static_cast<uint32_t>(erases / generations_.size());
      } else if (generations_[number] != survey_.newest->superblock.generation) {
        sighting.kind = Sighting::Kind::earlier;
      }
    }
    return std::move(survey_);
  }

 private:
  void note(BlockId block, const BlockHeader& header) {
    Sighting& sighting = survey_.blocks[number_of(block)];
    sighting = {Sighting::Kind::current, sighting.bad, header.mode, header.erase_count,
                header.opened};
    generations_[number_of(block)] = header.superblock.generation;
    const auto age_of = [](const BlockHeader& one) {
      return std::tuple(one.superblock.generation, one.marks.durable, one.marks.abandoned,
                        one.opened);
    };
    if (survey_.newest && age_of(*survey_.newest) >= age_of(header)) return;
    survey_.newest = header;
    survey_.newest_block = block;
  }

  FlashQueue& flash_;
  std::vector<uint64_t> generations_;
  Survey survey_;
  bool device_failed_ = false;
};

}  // namespace

Task<Result<Survey>> survey(FlashQueue& flash) {
  Surveyor surveyor(flash);
  const std::function visit = [&surveyor](BlockId block) { return surveyor.visit(block); };
  co_await for_each_block(flash, visit);
  co_return surveyor.conclude();
}

Task<> for_each_block(FlashQueue& flash, const std::function<Task<>(BlockId)>& visit) {
  TaskGroup visits(flash.loop());
  const uint32_t at_once = std::min(2 * flash.geometry().chip_count(), kMostBlocksVisitedAtOnce);
  for (uint32_t number = 0; number < flash.geometry().block_count(); ++number) {
    co_await visits.wait_for_room(at_once);
    visits.spawn(visit(BlockId{number}));
  }
  co_await visits.join();
}

}  // namespace barefs::ftl
