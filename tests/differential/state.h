// What a file system holds, as text that is the same on two that agree.
#pragma once

#include <cstdint>
#include <string>

namespace barefs::differential {

// Times before this were set by a test. Later ones come from the clock, and only show as "recent".
inline constexpr int64_t kLatestChosenTime = 1'000'000;

// The flags of chattr that barefs has. They are 0 for what is missing, or cannot have flags.
uint32_t flags_of(const std::string& path);

// Type, mode, owner, links, time, flags, attributes and contents, or the error. A final symbolic
// link is followed.
std::string describe(const std::string& path);

// One line for each name below `root`.
std::string describe_tree(const std::string& root);

}  // namespace barefs::differential
