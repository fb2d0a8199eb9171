#include "fs/format/parity.h"

#include <isa-l/erasure_code.h>

#include <algorithm>
#include <array>

#include "base/check.h"
#include "base/codec.h"
#include "fs/format/damage.h"

namespace barefs::fs {

Bytes encode_group(const GroupBlocks& blocks) {
  Bytes value;
  Encoder out(value);
  out.varint(blocks.size() - 1);
  for (size_t i = 0; i + 1 < blocks.size(); ++i) out.varint(number_of(blocks[i]));
  return value;
}

Result<GroupBlocks> decode_group(Key key, ByteView value) {
  Decoder in(value);
  const uint64_t data_blocks = in.varint();
  if (data_blocks == 0 || data_blocks > kMostDataBlocks || key.offset > UINT32_MAX) in.reject();
  GroupBlocks blocks;
  while (in.ok() && blocks.size() < data_blocks) blocks.push_back(BlockId{in.varint32()});
  blocks.push_back(BlockId{static_cast<uint32_t>(key.offset)});
  const auto is_repeated = [&](BlockId block) { return std::ranges::count(blocks, block) > 1; };
  if (std::ranges::any_of(blocks, is_repeated)) in.reject();
  return if_decoded(in, std::move(blocks), "parity group");
}

// An erasure code whose coefficients are all 1 is XOR. Unlike ISA-L's xor_gen(), it takes buffers
// at any address, so the pages of a write need not be copied first.
void xor_together(std::span<const ByteView> sources, ByteSpan result) {
  constexpr size_t kTableBytes = 32;  // For each coefficient.
  static const auto tables = [] {
    std::array<uint8_t, kMostDataBlocks> ones{};
    ones.fill(1);
    std::array<uint8_t, kTableBytes * kMostDataBlocks> made{};
    ec_init_tables(kMostDataBlocks, 1, ones.data(), made.data());
    return made;
  }();
  CHECK(!sources.empty() && sources.size() <= kMostDataBlocks);
  std::array<uint8_t*, kMostDataBlocks> from{};  // ISA-L does not write to them.
  for (size_t i = 0; i < sources.size(); ++i) {
    CHECK(sources[i].size() == result.size());
    from.at(i) = const_cast<uint8_t*>(sources[i].data());
  }
  uint8_t* to = result.data();
  ec_encode_data(static_cast<int>(result.size()), static_cast<int>(sources.size()), 1,
                 const_cast<uint8_t*>(tables.data()), from.data(), &to);
}

}  // namespace barefs::fs
