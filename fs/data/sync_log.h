// The fast path out of the write buffer: a small sync puts its units into the journal as intents.
// The sync is done when their frames are durable. Once the data also lies where no later program
// can harm it, the intents are applied, in order: the index comes to point at the data in the
// journal, so it need not be written to a head as well.
#pragma once

#include <deque>
#include <optional>

#include "fs/data/extent_reader.h"
#include "fs/data/write_buffer.h"

namespace barefs::fs {

class SyncLog {
 public:
  SyncLog(Store& store, WriteBuffer& buffer, ExtentReader& reader, Pacer& pacer);

  // Once the journal has started.
  void start();

  // Makes the file's dirty units durable, unless the heads would do better: then it returns false.
  Task<Result<bool>> try_sync(BufferedFile& file);

 private:
  struct Logged {
    WriteBuffer::Handle file;
    UnitCopy copy;
  };

  Task<> run();
  Task<Result<>> apply_next_run();

  Store& store_;
  WriteBuffer& buffer_;
  ExtentReader& reader_;
  Pacer& pacer_;
  std::deque<Logged> unapplied_;  // In the order of their intents.
  std::optional<Task<>> background_;
};

}  // namespace barefs::fs
