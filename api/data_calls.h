// The library's calls on the data of an open file.
#pragma once

#include "api/open_volume.h"

namespace barefs::api {

Task<Result<size_t>> read_file(OpenVolume& open, OpenFile file, uint64_t offset, ByteSpan into);
Task<Result<>> write_file(OpenVolume& open, OpenFile file, uint64_t offset, ByteView bytes);
Task<Result<uint64_t>> append_to_file(OpenVolume& open, OpenFile file, ByteView bytes);
Task<Result<>> truncate_file(OpenVolume& open, OpenFile file, uint64_t size);
Task<Result<>> allocate_in_file(OpenVolume& open, OpenFile file, fs::AllocateMode mode,
                                uint64_t offset, uint64_t length);
Result<> hint_lifetime(OpenVolume& open, const OpenFile& file, Lifetime lifetime);

}  // namespace barefs::api
