// What a check is asked to do, and what it has to say at its end.
#pragma once

#include <functional>
#include <vector>

#include "fs/format/superblock.h"
#include "mkfs/check/finding.h"

namespace barefs::mkfs {

enum class Repair : uint8_t {
  none,      // Writes nothing at all.
  harmless,  // Only if no finding is Gravity::loss.
  all,
};

struct CheckReport;

struct CheckOptions {
  bool read_data = false;  // Checks file data too. Any loss that is found turns this on.
  Repair repair = Repair::none;

  // `total` is 0 where it is not known.
  std::function<void(std::string_view stage, uint64_t done, uint64_t total)> progress;

  // Called before a repair that gives something up is written.
  std::function<void(const CheckReport&)> before_loss;

  // Cross-checks hold at most this many inodes or owner records at once, and take more passes
  // beyond it.
  size_t window_items = size_t{1} << 21;
};

struct CheckReport {
  fs::Superblock super;
  bool was_unmounted = false;
  bool data_was_read = false;

  uint64_t inodes = 0;
  uint64_t used_bytes = 0;
  uint64_t index_nodes = 0;
  uint32_t bad_blocks = 0;

  bool worn_out = false;  // The reserve for bad blocks is spent.

  // What a repair gives up. Changes that are gone with the journal or the anchors are not known, so
  // their effect on files cannot be counted.
  uint64_t lost_bytes = 0;  // Of file data.
  uint64_t lost_nodes = 0;
  uint64_t lost_frames = 0;
  uint64_t inodes_before = 0;  // These two as the volume's own accounts had them.
  uint64_t used_bytes_before = 0;

  // Only the first kMostFindings are listed; all are counted.
  std::vector<Finding> findings;
  uint64_t errors = 0;  // The findings that are not notes.
  uint64_t losses = 0;  // Those among them that are Gravity::loss.

  bool repaired = false;  // All errors were, and a second check found none.

  [[nodiscard]] bool clean() const { return errors == 0; }

  // One line for each finding.
  [[nodiscard]] std::string describe() const;

  // One line on how much a repair gives up.
  [[nodiscard]] std::string describe_losses() const;
};

}  // namespace barefs::mkfs
