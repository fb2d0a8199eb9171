#include "device-emu/store/memory_store.h"

#include <algorithm>

#include "base/check.h"

namespace barefs::emu {

PageRule filler_rule(Bytes filler) {
  const Buffer shared = Buffer::copy_of(filler);
  return {.condense = [shared](ByteView page) -> std::optional<Bytes> {
            if (text_of(page) != text_of(shared.view())) return std::nullopt;
            return Bytes();
          },
          .expand = [shared](ByteView, ByteSpan page) { copy_bytes(shared.view(), page); }};
}

MemoryStore::MemoryStore(Profile profile, PageRule rule)
    : Store(std::move(profile)), rule_(std::move(rule)), blocks_(geometry().block_count()) {}

uint64_t MemoryStore::kept_bytes() const {
  uint64_t bytes = 0;
  for (const auto& block : blocks_) {
    if (!block) continue;
    for (const Run& run : block->runs) bytes += run.bytes.size();
  }
  return bytes;
}

Result<> MemoryStore::read_page(BlockId block, uint32_t index, ByteSpan into) const {
  const Block* held = blocks_[number_of(block)].get();
  CHECK(held != nullptr && index < held->pages);
  const Run& run = *std::prev(std::ranges::upper_bound(held->runs, index, {}, &Run::first));
  if (run.is_recipe) {
    rule_.expand(run.bytes.view(), into);
  } else {
    copy_bytes(run.bytes.view(), into);
  }
  return {};
}

Result<> MemoryStore::write_page(BlockId block, uint32_t index, ByteView from) {
  Block& held = own(block);
  CHECK(index <= held.pages);
  const std::optional<Bytes> recipe = rule_.condense ? rule_.condense(from) : std::nullopt;
  const bool continues_run = recipe && index == held.pages && index > 0 &&
                             held.runs.back().is_recipe &&
                             text_of(held.runs.back().bytes.view()) == text_of(*recipe);
  held.pages = std::max(held.pages, index + 1);
  if (continues_run) return {};

  Run run{index, recipe.has_value(), Buffer::copy_of(recipe ? ByteView(*recipe) : from)};
  if (index + 1 < held.pages) held.start_run_at(index + 1);
  const auto place = std::ranges::lower_bound(held.runs, index, {}, &Run::first);
  if (place != held.runs.end() && place->first == index) {
    *place = std::move(run);
  } else {
    held.runs.insert(place, std::move(run));
  }
  return {};
}

void MemoryStore::Block::start_run_at(uint32_t index) {
  const auto next = std::ranges::upper_bound(runs, index, {}, &Run::first);
  Run rest = *std::prev(next);
  if (std::exchange(rest.first, index) != index) runs.insert(next, std::move(rest));
}

Result<> MemoryStore::read_area(BlockId block, Area area, size_t offset, ByteSpan into) const {
  const Bytes& bytes = blocks_[number_of(block)]->areas.at(static_cast<size_t>(area));
  CHECK(offset + into.size() <= bytes.size());
  copy_bytes(ByteView(bytes).subspan(offset, into.size()), into);
  return {};
}

Result<> MemoryStore::write_area(BlockId block, Area area, size_t offset, ByteView from) {
  Bytes& bytes = own(block).areas.at(static_cast<size_t>(area));
  bytes.resize(area_bytes(area));
  copy_bytes(from, ByteSpan(bytes).subspan(offset));
  return {};
}

void MemoryStore::trim(BlockId block) { blocks_[number_of(block)].reset(); }

Result<> MemoryStore::extend(uint32_t boards) {
  blocks_.resize(size_t{boards} * geometry().blocks_per_board());
  return {};
}

MemoryStore::Block& MemoryStore::own(BlockId block) {
  std::shared_ptr<Block>& held = blocks_[number_of(block)];
  if (!held) held = std::make_shared<Block>();
  if (held.use_count() > 1) held = std::make_shared<Block>(*held);
  return *held;
}

}  // namespace barefs::emu
