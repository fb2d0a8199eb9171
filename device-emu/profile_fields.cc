#include "device-emu/profile_fields.h"

#include <algorithm>

#include "base/try.h"

namespace barefs::emu {
namespace {

constexpr uint32_t kUnreached = UINT32_MAX;

// Refuses a graph in which some node cannot be reached.
Result<> check_connected(const FabricProfile& fabric) {
  if (fabric.topology != Topology::graph && !fabric.cables.empty()) {
    return fail(EINVAL, "cables apply only to a graph; set topology to \"graph\"");
  }
  const std::vector<uint32_t> steps = fabric.steps_towards(0, 0);
  const auto stranded = std::ranges::find(steps, kUnreached);
  if (stranded == steps.end()) return {};
  return fail(EINVAL, "no cables lead from board 0 to board {}", stranded - steps.begin());
}

}  // namespace

std::vector<uint32_t> FabricProfile::steps_towards(uint32_t goal, uint32_t last) const {
  std::vector<Cable> links;
  if (topology == Topology::graph) links = cables;
  uint32_t highest = 0;
  for (const Cable& cable : links) highest = std::max({highest, cable.from, cable.to});
  for (; highest < last; ++highest) links.push_back({highest, highest + 1});

  std::vector<std::vector<uint32_t>> neighbours(highest + 1);
  for (const Cable& cable : links) {
    neighbours[cable.from].push_back(cable.to);
    neighbours[cable.to].push_back(cable.from);
  }
  std::vector<uint32_t> steps(highest + 1, kUnreached);
  std::vector<uint32_t> reached{goal};
  steps[goal] = goal;
  for (size_t i = 0; i < reached.size(); ++i) {
    for (const uint32_t neighbour : neighbours[reached[i]]) {
      if (steps[neighbour] != kUnreached) continue;
      steps[neighbour] = reached[i];
      reached.push_back(neighbour);
    }
  }
  return steps;
}

Result<> Profile::validate() const {
  TRY(geometry.validate());
  if (geometry.boards > kMaxBoards) {
    return fail(EINVAL, "{} boards is past the limit of {}", geometry.boards, kMaxBoards);
  }
  if (chip.read_slow < chip.read_fast || chip.program_slow < chip.program_fast) {
    return fail(EINVAL, "read_slow_us and program_slow_us cannot be less than the fast times");
  }
  return check_connected(fabric);
}

Result<uint64_t> Profile::stripe_bytes() const {
  Geometry stripe = geometry;
  stripe.blocks_per_chip = 1;
  TRY(stripe.validate());
  return stripe.raw_bytes();
}

Result<> Profile::resize(uint64_t raw_bytes) {
  TRY_ASSIGN(const uint64_t stripe, stripe_bytes());
  const uint64_t blocks = raw_bytes / stripe;
  if (blocks == 0) {
    return fail(EINVAL, "a size of {} is too small: one block on each of the {} chips takes {}",
                format_size(raw_bytes), geometry.chip_count(), format_size(stripe));
  }
  if (blocks > Geometry::kMaxBlocks / geometry.chip_count()) {
    return fail(EINVAL, "a size of {} is past the limit of {} blocks, which is {} here",
                format_size(raw_bytes), Geometry::kMaxBlocks,
                format_size(uint64_t{Geometry::kMaxBlocks} * geometry.block_bytes()));
  }
  geometry.blocks_per_chip = static_cast<uint32_t>(blocks);
  return {};
}

}  // namespace barefs::emu
