#include "device-emu/model/topology.h"

#include <algorithm>

namespace barefs::emu {
namespace {

constexpr uint32_t kRootNode = Profile::kMaxBoards;
constexpr uint32_t kFirstSwitchNode = kRootNode + 1;

}  // namespace

std::vector<uint32_t> path_between(const FabricProfile& fabric, uint32_t host, uint32_t board) {
  if (fabric.topology == Topology::tree) {
    return {kRootNode, kFirstSwitchNode + board / fabric.boards_per_switch, board};
  }
  const std::vector<uint32_t> steps = fabric.steps_towards(board, std::max(host, board));
  std::vector<uint32_t> path{host};
  while (path.back() != board) path.push_back(steps[path.back()]);
  return path;
}

}  // namespace barefs::emu
