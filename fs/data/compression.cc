#include "fs/data/compression.h"

#include <zstd.h>

#include <algorithm>
#include <array>
#include <memory>

namespace barefs::fs {

// Counts how often two sampled bytes are equal. For random bytes that is one pair in 256.
bool looks_compressible(ByteView data) {
  constexpr size_t kRuns = 32;
  constexpr size_t kRunBytes = 32;
  constexpr size_t kSamples = kRuns * kRunBytes;
  constexpr size_t kEqualPairsIfRandom = kSamples * (kSamples - 1) / 2 / 256;
  if (data.size() < kSamples) return true;

  std::array<uint32_t, 256> seen{};
  size_t equal_pairs = 0;
  for (size_t run = 0; run < kRuns; ++run) {
    for (const uint8_t byte : data.subspan(run * (data.size() / kRuns), kRunBytes)) {
      equal_pairs += seen.at(byte)++;
    }
  }
  return equal_pairs > kEqualPairsIfRandom * 4 / 3;
}

std::optional<Buffer> compress(ByteView data) {
  constexpr int kLevel = 1;
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                                  ZSTD_freeCCtx);
  const Buffer frame = Buffer::uninitialized(data.size() - data.size() / 8);
  const size_t size = ZSTD_compressCCtx(context.get(), frame.data(), frame.size(), data.data(),
                                        data.size(), kLevel);
  if (ZSTD_isError(size) != 0) return {};
  return frame.slice(0, size);
}

bool decompress(ByteView frame, ByteSpan into) {
  thread_local const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(),
                                                                                  ZSTD_freeDCtx);
  const size_t size =
      ZSTD_decompressDCtx(context.get(), into.data(), into.size(), frame.data(), frame.size());
  if (ZSTD_isError(size) != 0) return false;
  std::ranges::fill(into.subspan(size), 0);
  return true;
}

}  // namespace barefs::fs
