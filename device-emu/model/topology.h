// The way from a host to a board, as a list of nodes.
//
// In a line or a graph, node i holds board i and host i, where these exist. Nodes past the last
// one that a cable names carry on in a line. In a tree, node i holds board i, and the switches and
// the root, where every host sits, have numbers that no board can have.
#pragma once

#include <cstdint>
#include <vector>

#include "device-emu/profile_fields.h"

namespace barefs::emu {

// A shortest path, with both of its ends.
std::vector<uint32_t> path_between(const FabricProfile& fabric, uint32_t host, uint32_t board);

}  // namespace barefs::emu
