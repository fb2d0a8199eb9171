// Leads from inodes back to their names, for reports. The index has no such mapping, so this reads
// all of it, twice.
#pragma once

#include <map>
#include <set>
#include <string>
#include <string_view>

#include "fs/store/store.h"

namespace barefs::fs {

// One path from the root, such as "/a/b", for each of the inodes that has one.
Task<Result<std::map<InodeId, std::string>>> find_paths(Store& store, std::set<InodeId> inodes);

// The printable path, or the inode's number if the path is empty.
std::string describe_file(InodeId inode, std::string_view path);

}  // namespace barefs::fs
