#include "fs/format/anchor.h"

#include <algorithm>

#include "fs/format/seal.h"

namespace barefs::fs {

uint32_t anchor_candidates_per_board(const Geometry& geometry) {
  const uint32_t blocks = geometry.blocks_per_board();
  return std::min(blocks, std::clamp(blocks / 64, 32U, 512U));
}

bool is_anchor_candidate(const Geometry& geometry, BlockId block) {
  return number_of(block) % geometry.blocks_per_board() < anchor_candidates_per_board(geometry);
}

Bytes Anchor::encode() const {
  Bytes stored(Seal::kBytes);
  Encoder out(stored);
  out.u64(sequence);
  super.encode(out);
  out.u8(clean ? 1 : 0);
  out.u64(generation);
  root.encode(out);
  out.u64(journal.salt);
  out.u64(journal.frame);
  out.u64(journal.position);
  out.varint(journal.blocks.size());
  for (const JournalBlock& entry : journal.blocks) {
    out.varint(number_of(entry.block));
    out.varint(entry.first_page);
  }
  out.varint(pool.size());
  for (const BlockId block : pool) out.varint(number_of(block));
  super.encode_later_fields(out);
  Seal::write(Magic::anchor, stored);
  return stored;
}

std::optional<Anchor> Anchor::decode(ByteView page) {
  const std::optional<ByteView> body = Seal::open(Magic::anchor, page);
  if (!body) return {};
  Decoder in(*body);
  Anchor anchor;
  anchor.sequence = in.u64();
  anchor.super = Superblock::decode(in);
  if (anchor.super.version > kFormatVersion || anchor.super.features.unknown_incompatible() != 0) {
    return anchor;
  }
  anchor.clean = in.u8() != 0;
  anchor.generation = in.u64();
  anchor.root = NodeRef::decode(in);
  anchor.journal = {in.u64(), in.u64(), in.u64()};

  const auto count_up_to = [&in](size_t limit) {
    const uint64_t count = in.varint();
    if (count > limit) in.reject();
    return in.ok() ? count : 0;
  };
  anchor.journal.blocks.resize(count_up_to(kMaxJournalBlocks));
  for (JournalBlock& entry : anchor.journal.blocks) entry = {BlockId{in.varint32()}, in.varint32()};
  anchor.pool.resize(count_up_to(kMaxAnchorPool));
  for (BlockId& block : anchor.pool) block = BlockId{in.varint32()};
  anchor.super.decode_later_fields(in);
  if (!in.ok() || anchor.sequence > INT64_MAX) return {};
  return anchor;
}

}  // namespace barefs::fs
