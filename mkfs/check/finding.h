// One thing that a check has to say about a volume.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "fs/format/key.h"
#include "fs/maintain/scrub/damaged_range.h"

namespace barefs::mkfs {

inline constexpr size_t kMostFindings = 100'000;

// The names are those of fsck's JSON.
enum class Problem : uint8_t {
  anchor,
  journal,
  index,
  item,          // An item of the index that makes no sense, or disagrees with its inode.
  name,          // A directory entry or its hash.
  link,          // A link count, a parent, a list of inodes, or an inode that cannot be reached.
  account,       // The totals, or a block's record.
  owner,         // Data that the cleaner would not find.
  damaged_data,  // It fails its checksum.
  lost_data,     // It was found damaged earlier, and is marked.
  wear,          // The reserve for bad blocks is low or spent.
  dead_part,     // A chip, bus or board does not answer.
  parity,        // Damage that parity makes up for, or damage to the parity itself.
};

enum class Gravity : uint8_t {
  note,      // Not an error.
  harmless,  // A repair loses nothing.
  loss,      // A repair gives something up.
};

struct Finding {
  Problem problem = Problem::item;
  Gravity gravity = Gravity::harmless;
  std::string message;

  // The file that it is about, if any. The path is empty if no name leads to the file.
  std::optional<fs::InodeId> inode;
  std::string path;
  std::optional<fs::ByteRange> bytes;

  // One line, safe for a terminal.
  [[nodiscard]] std::string describe() const;
};

std::string_view name_of(Problem problem);
std::string_view name_of(Gravity gravity);

}  // namespace barefs::mkfs
