#include "fs/format/factory_image.h"

#include <zstd.h>

#include "base/check.h"
#include "fs/format/damage.h"
#include "fs/format/seal.h"

namespace barefs::fs {

Bytes FactoryHeader::encode() const {
  Bytes record(Seal::kBytes);
  Encoder out(record);
  for (const uint32_t field : {number, data_blocks, blocks, used_bytes}) out.u32(field);
  super.encode(out);
  super.encode_later_fields(out);
  CHECK(record.size() <= kBytes);
  record.resize(kBytes);
  Seal::write(Magic::factory_block, record);
  return record;
}

std::optional<FactoryHeader> FactoryHeader::decode(ByteView page) {
  const std::optional<ByteView> body = Seal::open(Magic::factory_block, page);
  if (!body) return {};
  Decoder in(*body);
  FactoryHeader header{
      .number = in.u32(), .data_blocks = in.u32(), .blocks = in.u32(), .used_bytes = in.u32()};
  header.super = Superblock::decode(in);
  header.super.decode_later_fields(in);
  if (!in.ok() || header.number >= header.blocks || header.data_blocks >= header.blocks ||
      header.used_bytes < kBytes)
    return {};
  return header;
}

Bytes encode_factory_batch(ByteView changes, uint64_t volume_id) {
  CHECK(changes.size() <= kMostFactoryBatchBytes);
  Bytes record(Seal::kBytes + ZSTD_compressBound(changes.size()));
  const size_t size = ZSTD_compress(&record[Seal::kBytes], record.size() - Seal::kBytes,
                                    changes.data(), changes.size(), ZSTD_CLEVEL_DEFAULT);
  if (ZSTD_isError(size) != 0) throw std::bad_alloc();  // Nothing else can fail.
  record.resize(Seal::kBytes + size);
  Seal::write(Magic::factory_items, record, volume_id);
  return record;
}

Result<Bytes> take_factory_batch(ByteView& rest, uint64_t volume_id) {
  const std::optional<ByteView> body = Seal::open(Magic::factory_items, rest, volume_id);
  if (!body) return damaged("factory image");
  Bytes changes(kMostFactoryBatchBytes);
  const size_t size = ZSTD_decompress(changes.data(), changes.size(), body->data(), body->size());
  if (ZSTD_isError(size) != 0) return damaged("factory image");
  changes.resize(size);
  rest = rest.subspan(Seal::kBytes + body->size());
  return changes;
}

}  // namespace barefs::fs
