// A small volume that has lost its power, whose anchor, index nodes and journal frames can be
// changed without breaking any checksum.
#pragma once

#include <vector>

#include "device-emu/store/memory_store.h"
#include "fs/format/location.h"
#include "fs/format/seal.h"

namespace barefs::fuzz {

class Specimen {
 public:
  // Always the same, with files of every kind. A copy is cheap.
  Specimen();

  // Sets a byte of a record, in all its copies, and mends the checksums up to the anchor. Both
  // numbers wrap round.
  void alter(size_t record, size_t offset, uint8_t value);

  [[nodiscard]] emu::MemoryStore& flash() { return flash_; }

 private:
  struct Record {
    fs::Magic magic{};
    uint64_t salt = 0;
    std::vector<fs::Location> copies;
    Bytes bytes;
    size_t telling_bytes = 0;  // The rest is padding or file data.
  };

  void find_records();
  void add_record(fs::Magic magic, uint64_t salt, std::vector<fs::Location> copies);
  void reseal(Record& record);
  [[nodiscard]] Bytes programmed_bytes(BlockId block) const;

  emu::MemoryStore flash_;
  std::vector<Record> records_;
};

}  // namespace barefs::fuzz
