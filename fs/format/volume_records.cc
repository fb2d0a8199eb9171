#include "fs/format/volume_records.h"

#include <initializer_list>

#include "fs/format/damage.h"

namespace barefs::fs {
namespace {

Bytes encode_varints(std::initializer_list<uint64_t> fields) {
  Bytes value;
  Encoder out(value);
  for (const uint64_t field : fields) out.varint(field);
  return value;
}

}  // namespace

Bytes CheckpointRecord::encode() const {
  return encode_varints({generation, anchor_sequence, salt, frame, position});
}

Result<CheckpointRecord> CheckpointRecord::decode(ByteView value) {
  Decoder in(value);
  const CheckpointRecord record{in.varint(), in.varint(), in.varint(), in.varint(), in.varint()};
  if (record.anchor_sequence > INT64_MAX / 2) in.reject();
  return if_decoded(in, record, "checkpoint record");
}

Bytes LifetimeCounts::encode() const { return encode_varints({bytes_written, checksum_errors}); }

Result<LifetimeCounts> LifetimeCounts::decode(ByteView value) {
  Decoder in(value);
  const LifetimeCounts counts{in.varint(), in.varint()};
  return if_decoded(in, counts, "lifetime counts");
}

Bytes DamageRecord::encode() const { return encode_varints({units.first, units.end}); }

Result<DamageRecord> DamageRecord::decode(ByteView value) {
  Decoder in(value);
  const DamageRecord record{{in.varint(), in.varint()}};
  if (record.units.empty() || record.units.end > kMaxFileUnits) in.reject();
  return if_decoded(in, record, "record of a damaged file");
}

}  // namespace barefs::fs
