#include "tests/sim/loss.h"

#include <array>
#include <set>

#include "device-emu/damage.h"
#include "fs/space/chip_probe.h"
#include "tests/sim/boot.h"

namespace barefs::sim {
namespace {

// The board, bus, chip and block, as far as they name the part that is lost.
std::vector<uint64_t> path_to(const Geometry& geometry, BlockId block, Loss::Kind kind) {
  const BlockAddress at = geometry.address_of(block);
  std::vector<uint64_t> path{at.board, at.bus, at.chip, at.block};
  if (kind >= Loss::Kind::board) path.resize(1);
  if (kind == Loss::Kind::bus) path.resize(2);
  if (kind == Loss::Kind::chip) path.resize(3);
  return path;
}

// One loss for each part of this kind that is in use, if there are several.
void add_parts(const fs::Core& core, Loss::Kind kind, std::vector<Loss>& losses) {
  std::set<std::vector<uint64_t>> paths;
  std::vector<Loss> parts;
  for (uint32_t chip = 0; chip < core.topology.geometry.chip_count(); ++chip) {
    const BlockId block = fs::block_on(core.topology.geometry, ChipId{chip}, 0);
    if (core.blocks[block].record.lost) continue;
    if (paths.insert(path_to(core.topology.geometry, block, kind)).second)
      parts.push_back({kind, block});
  }
  if (parts.size() > 1) losses.insert(losses.end(), parts.begin(), parts.end());
}

}  // namespace

Result<> Loss::inflict(emu::Store& flash) const {
  const std::vector<uint64_t> path = path_to(flash.geometry(), block, kind);
  switch (kind) {
    case Kind::unreadable_page:
      return emu::set_page_health(flash, block, page, emu::PageHealth::unreadable);
    case Kind::rotten_page: return emu::rot_page(flash, block, page);
    case Kind::swapped_board: return emu::wipe_board(flash, path.front());
    default: return emu::kill_part(flash, path);
  }
}

bool Loss::covers(const Geometry& geometry, fs::Location at, uint32_t size) const {
  if (path_to(geometry, at.block, kind) != path_to(geometry, block, kind)) return false;
  return kind > Kind::rotten_page || (at.offset / geometry.page_bytes <= page &&
                                      page <= (at.offset + size - 1) / geometry.page_bytes);
}

std::string Loss::describe() const {
  constexpr std::array kNames{"an unreadable page", "a rotten page", "a dead block",
                              "a dead chip",        "a dead bus",    "a dead board",
                              "a swapped board"};
  return fmt::format("{} (block {}, page {})", kNames.at(static_cast<size_t>(kind)),
                     number_of(block), page);
}

Result<Targets> Targets::of(const emu::MemoryStore& flash) {
  emu::MemoryStore copy = flash;
  Boot boot(copy, {.timed = false});
  TRY(boot.mount({.read_only = true}));
  const fs::Core& core = boot.volume->core();
  Targets targets;
  for (uint32_t number = 0; number < core.blocks.size(); ++number) {
    const BlockId id{number};
    const fs::Block& block = core.blocks[id];
    const emu::BlockRecord& cells = flash.record(id);
    if (cells.programmed == 0 || cells.dead) continue;
    targets.blocks.push_back({Loss::Kind::block, id});
    const bool is_metadata =
        block.index_bytes > 0 || block.role == fs::Role::journal || block.role == fs::Role::anchor;
    for (uint32_t page = 0; is_metadata && page < cells.programmed; ++page) {
      const bool rots = (number + page) % 2 == 0;
      targets.metadata_pages.push_back(
          {rots ? Loss::Kind::rotten_page : Loss::Kind::unreadable_page, id, page});
    }
  }
  for (const Loss::Kind kind :
       {Loss::Kind::chip, Loss::Kind::bus, Loss::Kind::board, Loss::Kind::swapped_board}) {
    add_parts(core, kind, targets.parts);
  }
  return targets;
}

Loss Targets::any(Random& random) const {
  const auto one_of = [&random](const std::vector<Loss>& all) {
    return all[random.below(all.size())];
  };
  const uint64_t dice = random.below(100);
  if (dice < 8 && !parts.empty()) return one_of(parts);
  if (dice < 12) return one_of(blocks);
  Loss loss = one_of(metadata_pages);
  if (dice < 25) loss.kind = Loss::Kind::block;
  return loss;
}

}  // namespace barefs::sim
