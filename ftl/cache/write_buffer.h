// The host's writes: acknowledged from memory, and sent to flash a stripe at a time or by a flush.
#pragma once

#include "ftl/cache/data_cache.h"
#include "ftl/write/committer.h"

namespace barefs::ftl {

class WriteBuffer {
 public:
  WriteBuffer(Volume& volume, DataCache& cache, Log& log, Committer& committer,
              uint64_t memory_bytes);

  // Waits only for room.
  Task<Result<>> write(Unit first, ByteView data);

  Task<Result<>> flush();

  // Writes back, until cancelled.
  Task<> run();

 private:
  [[nodiscard]] bool has_room() const;
  bool write_back();

  Volume& volume_;
  DataCache& cache_;
  Log& log_;
  Committer& committer_;
  Source take_due_;
  size_t stripe_units_;  // Less than this waits in memory, for a flush to pack with its record.
  uint32_t flushes_packing_ = 0;
  Signal room_;
};

}  // namespace barefs::ftl
