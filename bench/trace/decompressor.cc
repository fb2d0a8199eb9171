#include "bench/trace/decompressor.h"

#define ZLIB_CONST
#include <bzlib.h>
#include <fcntl.h>
#include <lzma.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <array>
#include <memory>

#include "base/check.h"
#include "base/try.h"
#include "base/units.h"

namespace barefs::bench {
namespace {

using Codec = Decompressor::Codec;

// A library's state, which `end` releases when the last copy of its codec goes.
template <class State>
std::shared_ptr<State> codec_state(auto end) {
  return {new State{}, [end](State* state) {
            end(state);
            delete state;
          }};
}

// zlib, libbz2 and liblzma give their states the same four members.
template <class State>
int run_codec(State& state, ByteView& input, ByteSpan& output, auto step) {
  state.next_in = reinterpret_cast<decltype(state.next_in)>(const_cast<uint8_t*>(input.data()));
  state.avail_in = static_cast<uint32_t>(input.size());
  state.next_out = reinterpret_cast<decltype(state.next_out)>(output.data());
  state.avail_out = static_cast<uint32_t>(output.size());
  const int status = step(&state);
  input = input.last(state.avail_in);
  output = output.last(state.avail_out);
  return status;
}

Codec gzip_codec() {
  constexpr int kWithGzipHeader = 16;
  const auto state = codec_state<z_stream>(::inflateEnd);
  CHECK(::inflateInit2_(state.get(), MAX_WBITS + kWithGzipHeader, ZLIB_VERSION, sizeof(z_stream)) ==
        Z_OK);
  return [state](ByteView& input, ByteSpan& output) -> Result<bool> {
    const int status =
        run_codec(*state, input, output, [](z_stream* of) { return ::inflate(of, Z_NO_FLUSH); });
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) return fail(EBADMSG);
    return status == Z_STREAM_END;
  };
}

Codec bzip2_codec() {
  const auto state = codec_state<bz_stream>(::BZ2_bzDecompressEnd);
  CHECK(::BZ2_bzDecompressInit(state.get(), 0, 0) == BZ_OK);
  return [state](ByteView& input, ByteSpan& output) -> Result<bool> {
    const int status = run_codec(*state, input, output, ::BZ2_bzDecompress);
    if (status != BZ_OK && status != BZ_STREAM_END) return fail(EBADMSG);
    return status == BZ_STREAM_END;
  };
}

Codec xz_codec() {
  const auto state = codec_state<lzma_stream>(::lzma_end);
  CHECK(::lzma_stream_decoder(state.get(), UINT64_MAX, 0) == LZMA_OK);
  return [state](ByteView& input, ByteSpan& output) -> Result<bool> {
    const int status = run_codec(*state, input, output, [](lzma_stream* of) {
      return static_cast<int>(::lzma_code(of, LZMA_RUN));
    });
    if (status != LZMA_OK && status != LZMA_STREAM_END && status != LZMA_BUF_ERROR) {
      return fail(EBADMSG);
    }
    return status == LZMA_STREAM_END;
  };
}

Codec zstd_codec() {
  constexpr int kWindowLogOfLongMode = 31;  // The most that `zstd --long` writes.
  const std::shared_ptr<ZSTD_DCtx> state(::ZSTD_createDCtx(), ::ZSTD_freeDCtx);
  ::ZSTD_DCtx_setParameter(state.get(), ZSTD_d_windowLogMax, kWindowLogOfLongMode);
  return [state](ByteView& input, ByteSpan& output) -> Result<bool> {
    ZSTD_inBuffer from{input.data(), input.size(), 0};
    ZSTD_outBuffer to{output.data(), output.size(), 0};
    const size_t left = ::ZSTD_decompressStream(state.get(), &to, &from);
    if (::ZSTD_isError(left) != 0) return fail(EBADMSG);
    input = input.subspan(from.pos);
    output = output.subspan(to.pos);
    return left == 0;
  };
}

Codec plain_codec() {
  return [](ByteView& input, ByteSpan& output) -> Result<bool> {
    const size_t count = std::min(input.size(), output.size());
    copy_bytes(input.first(count), output);
    input = input.subspan(count);
    output = output.subspan(count);
    return true;
  };
}

struct Compression {
  const char* name;
  std::string_view magic;
  Codec (*new_codec)();
};

constexpr auto kCompressions = std::to_array<Compression>({
    {"gzip", "\x1f\x8b", gzip_codec},
    {"bzip2", "BZh", bzip2_codec},
    {"xz", "\xfd\x37zXZ", xz_codec},
    {"zstd", "\x28\xb5\x2f\xfd", zstd_codec},
    {"zstd", "\x50\x2a\x4d\x18", zstd_codec},  // pzstd begins with a skippable frame.
    {"plain", "", plain_codec},
});

}  // namespace

Result<Decompressor> Decompressor::open(const std::string& path) {
  Decompressor reader;
  TRY_ASSIGN(reader.file_, FileDescriptor::open(path, O_RDONLY));
  TRY(with_context(path, reader.fill()));
  const Compression& found = *std::ranges::find_if(kCompressions, [&](const Compression& one) {
    return text_of(reader.input_).starts_with(one.magic);
  });
  reader.new_codec_ = found.new_codec;
  reader.codec_name_ = found.name;
  return reader;
}

Result<> Decompressor::fill() {
  input_.resize(64 * kKiB);
  taken_ = 0;
  size_t filled = 0;
  while (filled < input_.size() && !file_ended_) {
    const ssize_t got = ::read(file_.get(), input_.data() + filled, input_.size() - filled);
    if (got < 0 && errno != EINTR) return fail(errno);
    if (got > 0) filled += static_cast<size_t>(got);
    file_ended_ = got == 0;
  }
  input_.resize(filled);
  return {};
}

Result<size_t> Decompressor::read(ByteSpan into) {
  ByteSpan room = into;
  while (room.size() == into.size()) {
    if (taken_ == input_.size()) TRY(fill());
    if (!codec_ && input_.empty()) break;
    if (!codec_) codec_ = new_codec_();
    ByteView unread = ByteView(input_).subspan(taken_);
    const Result<bool> stream_ended = codec_(unread, room);
    if (!stream_ended) return fail(EBADMSG, "its {} data is damaged", codec_name_);
    taken_ = input_.size() - unread.size();
    if (*stream_ended) {
      codec_ = nullptr;
    } else if (input_.empty() && room.size() == into.size()) {
      return fail(EBADMSG, "its {} data is cut short", codec_name_);
    }
  }
  return into.size() - room.size();
}

}  // namespace barefs::bench
