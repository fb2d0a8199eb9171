#include "fs/format/accounts.h"

#include "fs/format/damage.h"

namespace barefs::fs {
namespace {

constexpr uint8_t kBlockIsBad = 1;
constexpr uint8_t kBlockHasOwners = 2;
constexpr uint8_t kBlockIsExcluded = 4;
constexpr uint8_t kBlockIsLost = 8;
constexpr uint8_t kBlockIsBlank = 16;

}  // namespace

Bytes Totals::encode() const {
  Bytes value;
  Encoder out(value);
  for (const uint64_t field : {next_inode, inodes, charged_bytes, applied_intent})
    out.varint(field);
  return value;
}

Result<Totals> Totals::decode(ByteView value) {
  Decoder in(value);
  const Totals totals{in.varint(), in.varint(), in.varint(), in.varint()};
  if (totals.next_inode == 0 ||
      std::max({totals.next_inode, totals.charged_bytes, totals.applied_intent}) > INT64_MAX / 2) {
    in.reject();
  }
  return if_decoded(in, totals, "space account");
}

Bytes BlockRecord::encode() const {
  Bytes value;
  Encoder out(value);
  out.u8(static_cast<uint8_t>((bad ? kBlockIsBad : 0) | (has_owners ? kBlockHasOwners : 0) |
                              (excluded ? kBlockIsExcluded : 0) | (lost ? kBlockIsLost : 0) |
                              (blank ? kBlockIsBlank : 0)));
  out.varint(erase_count);
  out.varint(live_bytes);
  out.varint(opened_at);
  return value;
}

Result<BlockRecord> BlockRecord::decode(ByteView value) {
  Decoder in(value);
  const uint8_t flags = in.u8();
  const BlockRecord record{.erase_count = in.varint32(),
                           .live_bytes = in.varint32(),
                           .opened_at = in.varint(),
                           .bad = (flags & kBlockIsBad) != 0,
                           .has_owners = (flags & kBlockHasOwners) != 0,
                           .excluded = (flags & kBlockIsExcluded) != 0,
                           .lost = (flags & kBlockIsLost) != 0,
                           .blank = (flags & kBlockIsBlank) != 0};
  return if_decoded(in, record, "block record");
}

uint64_t charge_for(KeyType type, size_t value_bytes) {
  constexpr uint64_t kKeyBytes = 12;
  switch (type) {
    case KeyType::inode: return kInodeCharge;
    case KeyType::entry: return 3 * (2 * kKeyBytes + value_bytes);  // With its name hash.
    case KeyType::xattr:
    case KeyType::link_target: return 3 * (kKeyBytes + value_bytes);
    default: return 0;
  }
}

}  // namespace barefs::fs
