// The file work around a benchmark: directories, copies, sizes and syncs.
#pragma once

#include <cstdint>
#include <string>

#include "bench/progress.h"

namespace barefs::bench {

// As mkdir -p.
Result<> make_directories(const std::string& path);

// As rm -rf.
void remove_tree(const std::string& path);

bool path_exists(const std::string& path);

// The lengths of the files below a directory, each rounded up to 4 KiB.
uint64_t tree_bytes(const std::string& directory);

// What the file system that holds `path` can still take.
Result<uint64_t> free_bytes(const std::string& path);

// Copies what is below `from` into the directory `to`, in the order of the names, holes as zeros.
Result<> copy_tree(const std::string& from, const std::string& to, const Heartbeat& heartbeat);

// The same, as `cp -a` does it: with owners, modes, times, holes and links.
Result<> copy_tree_as_it_is(const std::string& from, const std::string& to,
                            const Heartbeat& heartbeat);

// Replaces `to` with a copy of `from` that has the same holes, and syncs it, so that no write-back
// is left to disturb a measurement. A copy that fails leaves nothing.
Result<> copy_image(const std::string& from, const std::string& to, const Heartbeat& heartbeat);

// Writes `bytes` incompressible bytes to a new file.
Result<> write_random_file(const std::string& path, uint64_t bytes, const Heartbeat& heartbeat);

// Returns once all that was written to the directory's file system is durable.
Result<> sync_file_system(const std::string& directory);

}  // namespace barefs::bench
