// Finds the transactions in a piece of the journal that follows a gap.
#pragma once

#include <utility>
#include <vector>

#include "base/bytes.h"
#include "fs/format/key.h"

namespace barefs::mkfs {

// Those of one transaction. An empty value erases its key.
using Changes = std::vector<std::pair<fs::Key, ByteView>>;

// The piece may begin and end within a transaction. The values point into it.
std::vector<Changes> find_transactions(ByteView piece);

}  // namespace barefs::mkfs
