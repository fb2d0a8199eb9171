// The fast path out of the write buffer: a small sync puts its units into the journal as intents.
// The sync is done when their frames are durable. Once the data also lies where no later program
// can harm it, the intents are applied, in order: the index comes to point at the data in the
// journal, so it need not be written to a write point as well.
//
// The journal has no parity. So on a volume that has, a logged unit stays in the write buffer too,
// where reads find it, and goes to a write point in the background like any other.
#pragma once

#include <deque>
#include <optional>

#include "fs/data/extent_reader.h"
#include "fs/data/write_buffer.h"

namespace barefs::fs {

class SyncLog {
 public:
  SyncLog(Store& store, Journal& journal, const Topology& topology, const Allocator& allocator,
          WriteBuffer& buffer, ExtentReader& reader, WriteThrottle& throttle);

  // Once the journal has started.
  void start();

  // Makes the file's dirty units durable, unless the write points would do better: then it returns
  // false.
  Task<Result<bool>> try_sync(BufferedFile& file);

  // Ends when the index has taken in all of the file's intents.
  Task<Result<>> applied(const BufferedFile& file) {
    return journal_.intent_applied(file.last_intent);
  }

 private:
  struct Logged {
    WriteBuffer::Handle file;
    UnitCopy copy;
  };

  Task<> run();
  Task<Result<>> apply_next_run();

  Store& store_;
  Journal& journal_;
  const Topology& topology_;
  const Geometry& geometry_ = topology_.geometry;
  const Allocator& allocator_;
  WriteBuffer& buffer_;
  ExtentReader& reader_;
  WriteThrottle& throttle_;
  std::deque<Logged> unapplied_;  // In the order of their intents.
  std::optional<Task<>> background_;
};

}  // namespace barefs::fs
