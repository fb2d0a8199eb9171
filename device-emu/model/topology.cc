#include "device-emu/model/topology.h"

#include <algorithm>

namespace barefs::emu {
namespace {

constexpr uint32_t kUnreached = UINT32_MAX;
constexpr uint32_t kRootNode = Profile::kMaxBoards;
constexpr uint32_t kFirstSwitchNode = kRootNode + 1;

// For every node up to `last` or beyond, its neighbour on a shortest path to `goal`.
std::vector<uint32_t> steps_towards(const FabricProfile& fabric, uint32_t goal, uint32_t last) {
  std::vector<Cable> cables;
  if (fabric.topology == Topology::graph) cables = fabric.cables;
  uint32_t highest = 0;
  for (const Cable& cable : cables) highest = std::max({highest, cable.from, cable.to});
  for (; highest < last; ++highest) cables.push_back({highest, highest + 1});

  std::vector<std::vector<uint32_t>> neighbours(highest + 1);
  for (const Cable& cable : cables) {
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

}  // namespace

Result<> check_connected(const FabricProfile& fabric) {
  if (fabric.topology != Topology::graph && !fabric.cables.empty()) {
    return fail(EINVAL, "cables apply only to a graph; set topology to \"graph\"");
  }
  const std::vector<uint32_t> steps = steps_towards(fabric, 0, 0);
  const auto stranded = std::ranges::find(steps, kUnreached);
  if (stranded == steps.end()) return {};
  return fail(EINVAL, "no cables lead from board 0 to board {}", stranded - steps.begin());
}

std::vector<uint32_t> path_between(const FabricProfile& fabric, uint32_t host, uint32_t board) {
  if (fabric.topology == Topology::tree) {
    return {kRootNode, kFirstSwitchNode + board / fabric.boards_per_switch, board};
  }
  const std::vector<uint32_t> steps = steps_towards(fabric, board, std::max(host, board));
  std::vector<uint32_t> path{host};
  while (path.back() != board) path.push_back(steps[path.back()]);
  return path;
}

}  // namespace barefs::emu
