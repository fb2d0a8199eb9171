#include "fs/policy/victims.h"

#include <algorithm>
#include <array>

namespace barefs::fs {
namespace {

double greedy(const VictimFigures& block) {
  return static_cast<double>(block.block_bytes) - block.live_bytes;
}

// As in Sprite LFS: the garbage for each byte moved, times the age. A young block's data will soon
// die by itself, while garbage among old data stays until the cleaner comes.
double cost_benefit(const VictimFigures& block) {
  return static_cast<double>(block.age + 1) * greedy(block) / (block.live_bytes + 1.0);
}

// Age misjudges an old file that is being rewritten in order, whose blocks will soon be empty.
double cost_benefit_but_dying_last(const VictimFigures& block) {
  constexpr double kLeastReward = 1e-9;  // Keeps a full block from dividing by zero.
  const double reward = cost_benefit(block);
  return block.is_dying ? -1 / (reward + kLeastReward) : reward;  // Negative, in the same order.
}

constexpr auto kVictimPolicies = std::to_array<VictimPolicy>({
    {"default", cost_benefit_but_dying_last},
    {"greedy", greedy},
    {"cost-benefit", cost_benefit},
});

}  // namespace

std::span<const VictimPolicy> victim_policies() { return kVictimPolicies; }

const VictimPolicy* victim_policy_named(std::string_view name) {
  const auto* found = std::ranges::find(kVictimPolicies, name, &VictimPolicy::name);
  return found == kVictimPolicies.end() ? nullptr : found;
}

}  // namespace barefs::fs
