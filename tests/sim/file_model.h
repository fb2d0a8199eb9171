// What the promise allows a file to hold: each 4 KiB unit, and the size, as of the last sync or of
// any moment since. A small, aligned write is found in all of its units or in none.
#pragma once

#include <set>

#include "base/buffer.h"
#include "base/result.h"
#include "fs/format/extent.h"
#include "tests/sim/versions.h"

namespace barefs::sim {

class FileModel {
 public:
  explicit FileModel(ByteView durable = {});

  void write(Step step, uint64_t offset, ByteView bytes);
  void zero(Step step, uint64_t offset, uint64_t length);  // As fallocate does: never atomically.
  void resize(Step step, uint64_t size);
  void settle(Step step);
  void unsettle();

  // While the power stays on. A read is cut off at the end of the file.
  [[nodiscard]] uint64_t size() const { return sizes_.latest(); }
  [[nodiscard]] Bytes read(uint64_t offset, uint64_t length) const;

  // Says how the file that was found after a cut breaks the promise, if it does. The
  // `lost` units are passed over.
  Result<> check(ByteView found, const std::set<uint64_t>& lost = {}) const;
  Result<> check_unit(uint64_t unit, ByteView found) const;

  // Whether the file may have had this size or less.
  [[nodiscard]] bool was_truncated_to(uint64_t size) const;

 private:
  struct Content {
    Buffer bytes;   // A whole unit.
    Step base = 0;  // The last step that set all of them. Later ones have changed only a part.
  };

  struct AtomicWrite {
    Step step = 0;
    fs::UnitRange units;
  };

  void change(Step step, uint64_t offset, ByteView bytes);
  [[nodiscard]] bool allows_size(uint64_t found) const;
  [[nodiscard]] std::set<Step> bases_matching(uint64_t unit, ByteView found) const;
  Result<> check_whole(AtomicWrite write, ByteView found, const std::set<uint64_t>& lost) const;

  Versions<uint64_t> sizes_;
  std::vector<Versions<Content>> units_;  // As many as the file ever had.
  std::vector<AtomicWrite> atomic_writes_;
};

}  // namespace barefs::sim
