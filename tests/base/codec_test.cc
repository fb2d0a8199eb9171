#include "base/codec.h"

#include <gtest/gtest.h>

namespace barefs {
namespace {

TEST(Codec, FieldsHaveTheDocumentedBytes) {
  Bytes bytes;
  Encoder out(bytes);
  out.u32(0x04030201);
  out.varint(300);
  out.signed_varint(-2);
  out.sized_bytes(bytes_of("a"));
  EXPECT_EQ(bytes, (Bytes{1, 2, 3, 4, 0xac, 0x02, 3, 1, 'a'}));
}

TEST(Codec, ExtremesSurviveARoundTrip) {
  Bytes bytes;
  Encoder out(bytes);
  out.varint(UINT64_MAX);
  out.signed_varint(INT64_MIN);
  Decoder in(bytes);
  EXPECT_EQ(in.varint(), UINT64_MAX);
  EXPECT_EQ(in.signed_varint(), INT64_MIN);
  EXPECT_TRUE(in.ok() && in.at_end());
}

TEST(Codec, ALengthPastTheEndFailsForGood) {
  const Bytes bytes{200, 1, 7};
  Decoder in(bytes);
  EXPECT_TRUE(in.sized_bytes().empty());
  EXPECT_EQ(in.u8(), 0);
  EXPECT_FALSE(in.ok());
}

}  // namespace
}  // namespace barefs
