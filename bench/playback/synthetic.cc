#include "bench/playback/synthetic.h"

#include <memory>

#include "base/random.h"
#include "bench/playback/scattered_zipf.h"

namespace barefs::bench {
namespace {

std::optional<FileRequest> write_request(uint64_t offset, uint64_t bytes) {
  return FileRequest{
      .kind = FileRequest::Kind::write, .offset = offset, .bytes = bytes, .counted_bytes = bytes};
}

}  // namespace

RequestStream sequential_writes(uint64_t bytes) {
  return [bytes, done = uint64_t{0}]() mutable -> std::optional<FileRequest> {
    if (done == bytes) return std::nullopt;
    const uint64_t offset = std::exchange(done, std::min(bytes, done + kMiB));
    return write_request(offset, done - offset);
  };
}

RequestStream RandomWrites::stream(uint64_t seed) const {
  const auto zipf = zipf_skew > 0 ? std::make_shared<ScatteredZipf>(places, zipf_skew) : nullptr;
  return [left = *this, zipf, random = Random(seed)]() mutable -> std::optional<FileRequest> {
    if (left.count == 0) return std::nullopt;
    --left.count;
    const uint64_t place = zipf ? zipf->next(random) : random.below(left.places);
    return write_request(left.first_byte + place * left.request_bytes, left.request_bytes);
  };
}

}  // namespace barefs::bench
