// The library's calls that find, make, remove and list names. They add the checks that the kernel
// makes before a request reaches a mount, in the kernel's order, so that the errors are the same.
#pragma once

#include "api/open_volume.h"

namespace barefs::api {

// Yields the number of the open file.
Task<Result<uint64_t>> open_file(OpenVolume& open, std::string_view path,
                                 const OpenOptions& options);

Task<Result<>> make_entry(OpenVolume& open, std::string_view path, fs::NewInode child);
Task<Result<>> link_entry(OpenVolume& open, std::string_view existing, std::string_view path);
Task<Result<>> remove_entry(OpenVolume& open, std::string_view path, bool is_directory);
Task<Result<>> rename_entry(OpenVolume& open, std::string_view from, std::string_view to,
                            RenameMode mode);

// In no order.
Task<Result<std::vector<DirectoryEntry>>> list_entries(OpenVolume& open, std::string_view path);

}  // namespace barefs::api
