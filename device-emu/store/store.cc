#include "device-emu/store/store.h"

#include "base/try.h"

namespace barefs::emu {

Store::Store(Profile profile, ArrayState state)
    : profile_(std::move(profile)), state_(state), records_(geometry().block_count()) {}

Result<> Store::set_record(BlockId block, const BlockRecord& record) {
  records_[number_of(block)] = record;
  return {};
}

Result<> Store::count_read(BlockId block) {
  // Saving every count would turn each read into a write of the image. Read disturb is reckoned in
  // millions of reads, so it does not matter if this many are forgotten.
  constexpr uint32_t kReadsPerSave = 1024;
  BlockRecord& record = records_[number_of(block)];
  if (record.reads == UINT32_MAX || ++record.reads % kReadsPerSave != 0 || read_only()) return {};
  return set_record(block, record);
}

size_t Store::area_bytes(Area area) const {
  return size_t{geometry().pages_per_block} * (area == Area::spare ? geometry().spare_bytes : 1);
}

Result<> Store::set_age(uint32_t age_s) {
  state_.age_s = age_s;
  return save(state_);
}

Result<> Store::set_partitions(uint32_t partitions) {
  state_.partitions = partitions;
  return save(state_);
}

uint64_t Store::programmed_pages() const {
  uint64_t pages = 0;
  for (const BlockRecord& record : records_) pages += record.programmed;
  return pages;
}

Result<> Store::add_boards(uint32_t count) {
  if (read_only()) return fail(EROFS, "the array is open for reading only");
  if (count == 0 || count > Profile::kMaxBoards) {
    return fail(EINVAL, "the number of boards to add must be from 1 to {}", Profile::kMaxBoards);
  }
  Profile grown = profile_;
  grown.geometry.boards += count;
  TRY(grown.validate());
  TRY(extend(grown.geometry.boards));
  profile_.geometry.boards = grown.geometry.boards;
  records_.resize(geometry().block_count());
  return {};
}

}  // namespace barefs::emu
