// Reading, writing and syncing files.
#pragma once

#include <cstdint>
#include <vector>

#include "base/task_group.h"
#include "fs/data/data_path.h"
#include "fs/data/read_ahead.h"
#include "fs/data/sync_habits.h"
#include "fs/log/journal_replay.h"
#include "fs/store/health_log.h"

namespace barefs::fs {

struct HostTraffic {
  uint64_t bytes_read = 0;
  uint64_t bytes_written = 0;
  uint64_t reads = 0;
  uint64_t writes = 0;
  uint64_t syncs = 0;
};

class FileData {
 public:
  FileData(Store& store, HealthLog& health_log, FlashReader& reader, DataPath& data);

  // The bytes, in pieces that must not be changed. Short only at the end of the file.
  Task<Result<std::vector<Buffer>>> read(InodeId id, uint64_t offset, size_t size);

  // Ends when the bytes are in the buffer and their space is promised. Returns how many were
  // taken: fewer if the volume fills up, but all or none of an atomic write. The buffer may keep
  // `bytes`, which must never change.
  Task<Result<size_t>> write(InodeId id, uint64_t offset, Buffer bytes, bool moves_times = true);

  // The same, with a copy of the bytes.
  Task<Result<size_t>> write(InodeId id, uint64_t offset, ByteView bytes) {
    return write(id, offset, Buffer::copy_of(bytes));
  }

  // Makes a file's data durable, and every change to names and attributes so far. For an inode of
  // any type.
  Task<Result<>> sync(InodeId id);

  // Makes sure that no later change outlives a power cut without the file's present data.
  Task<Result<>> order_before_later_changes(InodeId id);

  // Writes zeros over part of one unit, unless it is a hole. The caller holds the unit's lock.
  Task<Result<>> zero_within_unit(BufferedFile& file, uint64_t offset, uint64_t end);

  // At mount: puts synced data that the index has not taken in back into the buffer.
  Task<Result<>> restore(LoggedUnit logged);

  [[nodiscard]] const HostTraffic& traffic() const { return traffic_; }

  // Ends when no read-ahead is being looked up.
  Task<> settle() { return ahead_of_need_.join(); }

 private:
  // The inode, with the buffered writes, and the extents of a range, as of one moment.
  struct Mapping {
    Inode inode;
    std::vector<Extent> extents;

    [[nodiscard]] const Extent* extent_at(uint64_t unit) const;
  };

  Task<Result<Mapping>> map(InodeId id, UnitRange range);
  Task<Result<std::vector<Buffer>>> read_units(InodeId id, UnitRange range, const Mapping& mapping);
  Task<Result<>> complete_unit(InodeId id, uint64_t unit, Buffer data, size_t first, size_t end);
  [[nodiscard]] uint32_t price_of_unit(uint64_t file_bytes) const;
  [[nodiscard]] uint64_t affordable_end(const BufferedFile& file, const Mapping& mapping,
                                        UnitRange range, uint32_t price) const;
  Task<Result<size_t>> accept(BufferedFile& file, uint64_t offset, uint64_t end,
                              std::span<const Buffer> units);
  void note_overwrite(BufferedFile& file, UnitRange units);
  void note_failed_read(InodeId id, const Extent& extent);
  Task<Result<>> restore_as_lost(BufferedFile& file, Intent intent);
  Task<> prefetch(InodeId id, UnitRange range);
  Task<> sync_ahead(InodeId id);

  Store& store_;
  HealthLog& health_log_;
  FlashReader& reader_;
  DataPath& data_;
  Buffer zeros_;
  ReadAhead read_ahead_;
  SyncHabits sync_habits_;
  HostTraffic traffic_;
  TaskGroup ahead_of_need_;
};

}  // namespace barefs::fs
