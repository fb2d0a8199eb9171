// Which parts of a file exist: truncating, reserving, punching, and finding holes.
#pragma once

#include <cstdint>

#include "fs/files/attributes.h"
#include "fs/files/file_data.h"

namespace barefs::fs {

class FileRanges {
 public:
  FileRanges(Store& store, DataPath& data, FileData& contents)
      : store_(store), data_(data), contents_(contents) {}

  // The new size takes effect at once, however many steps it takes to drop the extents past it.
  Task<Result<Attributes>> truncate(InodeId id, uint64_t size);

  // As fallocate(2). A long range is done in steps, and a power cut may leave only the first ones.
  Task<Result<>> allocate(InodeId id, AllocateMode mode, uint64_t offset, uint64_t length,
                          bool keep_size);

  // As lseek(2). Reserved space that was never written is a hole.
  Task<Result<uint64_t>> seek_data(InodeId id, uint64_t offset) { return seek(id, offset, true); }
  Task<Result<uint64_t>> seek_hole(InodeId id, uint64_t offset) { return seek(id, offset, false); }

  // At mount: finishes a truncation that was cut short.
  Task<Result<>> finish_trim(InodeId id);

 private:
  class Reshaping;

  Task<Result<Inode>> trim(InodeId id, UnitRange range);
  Task<Result<>> allocate_units(BufferedFile& file, AllocateMode mode, UnitRange range,
                                uint64_t least_size);
  Task<Result<uint64_t>> seek(InodeId id, uint64_t offset, bool for_data);

  Store& store_;
  DataPath& data_;
  FileData& contents_;
};

}  // namespace barefs::fs
