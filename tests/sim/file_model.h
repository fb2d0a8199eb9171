// What the promise allows a file to hold: each 4 KiB unit, and the size, as of the last sync or of
// any moment since.
#pragma once

#include <set>

#include "base/buffer.h"
#include "base/result.h"
#include "tests/sim/versions.h"

namespace barefs::sim {

class FileModel {
 public:
  explicit FileModel(ByteView durable = {});

  void write(Step step, uint64_t offset, ByteView bytes);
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
  [[nodiscard]] bool allows_size(uint64_t found) const;

  Versions<uint64_t> sizes_;
  std::vector<Versions<Buffer>> units_;  // Whole, and as many as the file ever had.
};

}  // namespace barefs::sim
