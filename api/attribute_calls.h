// The library's calls on attributes, flags and extended attributes. They add the checks that the
// kernel makes before a request reaches a mount.
#pragma once

#include "api/open_volume.h"

namespace barefs::api {

FileType type_of_mode(uint32_t mode);
FileStatus status_of(fs::InodeId id, const fs::Inode& inode);
Result<> check_permissions(uint32_t permissions);

Task<Result<>> change_attributes(OpenVolume& open, fs::InodeId id, const FileChange& change);

// What the kernel asks for ahead of a chown or a truncation.
Task<Result<>> drop_file_capabilities(OpenVolume& open, fs::InodeId id);

Task<Result<>> set_flags(OpenVolume& open, Found file, uint32_t flags);

Task<Result<Bytes>> get_xattr(OpenVolume& open, Found file, std::string_view name);
Task<Result<>> set_xattr(OpenVolume& open, Found file, std::string_view name, ByteView value,
                         XattrMode mode);
Task<Result<>> remove_xattr(OpenVolume& open, Found file, std::string_view name);

}  // namespace barefs::api
