// The bulk path out of the write buffer: runs of units become extents on the data write points.
#pragma once

#include <optional>

#include "base/task_group.h"
#include "fs/data/deduplicator.h"
#include "fs/data/extent_writer.h"
#include "fs/data/lifetime_guess.h"
#include "fs/data/write_buffer.h"

namespace barefs::fs {

// Whether all of a file's data will go into the index itself.
bool fits_inline(const BufferedFile& file);

class Writeback {
 public:
  Writeback(Store& store, Journal& journal, Health& health, const Topology& topology,
            const Allocator& allocator, WriteBuffer& buffer, LifetimeGuess& lifetimes,
            Deduplicator& deduplicator, ExtentWriter& writer);

  // From now on data is written whenever enough has gathered.
  void start();

  // These end when what was dirty at the call is committed. The journal may not be flushed yet.
  Task<Result<>> flush(BufferedFile& file);
  Task<Result<>> flush_all();

  // Makes an atomic write a group, just before its units are put into the buffer. Groups with which
  // it would become too large are sent on their way first.
  void form_group(BufferedFile& file, UnitRange write);

  // Commits a write that is in the buffer at once, if its bytes are on flash already.
  void commit_if_twin(BufferedFile& file, UnitRange write);

  // Ends when nothing is on its way.
  Task<> settle() { return writes_.join(); }

 private:
  // Runs of one file that are written and committed together.
  struct Parcel {
    std::vector<UnitCopy> copies;  // In ascending order.
    std::vector<Content> contents;
    std::optional<Deduplicator::Original> original;  // That has the same bytes as the one content.
  };

  // Why units leave the buffer.
  enum class Urge : uint8_t {
    room,     // The buffer needs it. Held units stay.
    order,    // They must go before a later write is taken.
    awaited,  // A program waits for them.
  };

  Task<> run();
  Task<Result<>> commit_versions_up_to(uint64_t horizon, BufferedFile& file);
  [[nodiscard]] uint64_t units_per_chip_for(const BufferedFile& file) const;
  void submit_all(BufferedFile& file, uint64_t longest_run);
  uint64_t submit(BufferedFile& file, uint64_t from, uint64_t longest_run, Urge urge);
  Stream stream_for(const BufferedFile& file, uint64_t unit);
  uint64_t add_runs(Parcel& parcel, BufferedFile& file, uint64_t first, uint64_t longest_run);
  uint64_t add_run(Parcel& parcel, BufferedFile& file, uint64_t first, uint64_t limit,
                   uint64_t longest_run);
  Task<Result<>> await_earlier(BufferedFile& file, uint64_t intent, uint64_t write);
  Task<> write_and_commit(WriteBuffer::Handle file, Parcel parcel, Stream stream, bool is_awaited);

  Store& store_;
  Journal& journal_;
  Health& health_;
  const Topology& topology_;
  const Allocator& allocator_;
  WriteBuffer& buffer_;
  LifetimeGuess& lifetimes_;
  Deduplicator& deduplicator_;
  ExtentWriter& writer_;
  uint64_t last_write_ = 0;
  std::optional<Error> failure_;
  TaskGroup writes_;
  std::optional<Task<>> background_;
};

}  // namespace barefs::fs
