// A parity group: blocks of file data, and one more that holds their XOR, byte for byte. Any one of
// them can therefore be worked out from the others.
#pragma once

#include <absl/container/inlined_vector.h>

#include <cstdint>
#include <span>

#include "base/bytes.h"
#include "base/result.h"
#include "fs/format/key.h"

namespace barefs::fs {

// The most blocks of data for one of parity. Part of the format.
inline constexpr uint32_t kMostDataBlocks = 31;

// The blocks of a group, with the parity last. Code that serves volumes without parity too takes a
// lone block as a group of one.
using GroupBlocks = absl::InlinedVector<BlockId, 8>;

constexpr Key group_key(BlockId parity) { return volume_key(KeyType::group, number_of(parity)); }

// The value of the item under group_key(blocks.back()).
Bytes encode_group(const GroupBlocks& blocks);
Result<GroupBlocks> decode_group(Key key, ByteView value);

// There are at most kMostDataBlocks sources, and each is as long as `result`.
void xor_together(std::span<const ByteView> sources, ByteSpan result);

}  // namespace barefs::fs
