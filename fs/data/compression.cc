#include "fs/data/compression.h"

#include <zstd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <new>
#include <numeric>

#include "fs/format/extent.h"

namespace barefs::fs {
namespace {

// Four bytes for each of the 256 values. A sample of noise then measures 7.8 bits a byte, well
// clear of the limit below.
constexpr size_t kSampleBytes = 1024;

// What all the bytes of one value cost in an ideal code, by how many the sample has.
std::array<float, kSampleBytes + 1> bits_of_sampled_values() {
  std::array<float, kSampleBytes + 1> bits{};
  for (size_t count = 1; count <= kSampleBytes; ++count) {
    const auto times = static_cast<float>(count);
    bits.at(count) = times * std::log2(kSampleBytes / times);
  }
  return bits;
}

}  // namespace

// Measures the entropy of the sampled bytes. To save an eighth, it must be near seven bits or
// below.
bool looks_compressible(ByteView data) {
  constexpr float kMostBitsPerByte = 7.2F;
  constexpr size_t kRuns = 32;
  constexpr size_t kRunBytes = kSampleBytes / kRuns;
  static const auto bits_by_count = bits_of_sampled_values();
  if (data.size() < kSampleBytes) return true;

  std::array<uint16_t, 256> counts{};
  // The stride is no power of two, so the sample does not meet the header of every sector.
  const size_t stride = (data.size() - kRunBytes) / (kRuns - 1);
  // The data has often left the processor's cache, and this way the runs are fetched side by side.
  for (size_t run = 0; run < kRuns; ++run) __builtin_prefetch(&data[run * stride]);
  for (size_t run = 0; run < kRuns; ++run) {
    for (const uint8_t byte : data.subspan(run * stride, kRunBytes)) ++counts.at(byte);
  }
  const auto bits_of = [](uint16_t count) { return bits_by_count.at(count); };
  return std::transform_reduce(counts.begin(), counts.end(), 0.0F, std::plus(), bits_of) <
         kMostBitsPerByte * kSampleBytes;
}

std::optional<Buffer> compress(ByteView data) {
  // The fastest of zstd's regular levels, since even that is slower than the flash.
  constexpr int kLevel = 1;
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                                  ZSTD_freeCCtx);
  if (!context) return {};
  const Buffer cluster = Buffer::uninitialized(data.size() - data.size() / 8);
  const size_t size = ZSTD_compressCCtx(context.get(), cluster.data(), cluster.size(), data.data(),
                                        data.size(), kLevel);
  if (ZSTD_isError(size) != 0) return {};
  return cluster.slice(0, size);
}

std::vector<UnitRun> compress_units(uint64_t first_unit, const Buffer& content) {
  std::vector<UnitRun> runs;
  for (size_t offset = 0; offset < content.size();) {
    const uint64_t unit = first_unit + offset / kUnitBytes;
    const size_t most_bytes = (kClusterUnits - unit % kClusterUnits) * kUnitBytes;
    const Buffer part = content.slice(offset, std::min(content.size() - offset, most_bytes));
    offset += part.size();
    UnitRun next{unit, part,
                 looks_compressible(part.view()) ? compress(part.view()) : std::nullopt};
    const bool stays_raw = !next.cluster && !runs.empty() && !runs.back().cluster;
    if (!stays_raw || !runs.back().content.absorb(part)) runs.push_back(std::move(next));
  }
  return runs;
}

bool decompress(ByteView cluster, ByteSpan into) {
  thread_local const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(),
                                                                                  ZSTD_freeDCtx);
  if (!context) throw std::bad_alloc();  // To return false would call sound data damaged.
  const size_t size =
      ZSTD_decompressDCtx(context.get(), into.data(), into.size(), cluster.data(), cluster.size());
  if (ZSTD_isError(size) != 0) return false;
  std::ranges::fill(into.subspan(size), 0);
  return true;
}

}  // namespace barefs::fs
