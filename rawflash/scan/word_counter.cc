#include "rawflash/scan/word_counter.h"

#include <cstring>

#include "base/check.h"
#include "base/codec.h"

namespace barefs {

WordCounter::WordCounter(ByteView word) : word_(word.begin(), word.end()), fallbacks_(word.size()) {
  CHECK(!word.empty());
  Progress border;
  for (size_t matched = 2; matched < word.size(); ++matched) {
    step(border, word[matched - 1]);
    fallbacks_[matched] = border.matched;
  }
}

void WordCounter::add_bytes(ByteView piece) { run(total_, piece); }

void WordCounter::add_zeros(uint64_t size) {
  // After a word's length of zeros, each further length of them does the same.
  const uint64_t length = word_.size();
  const uint64_t stepped = size < 2 * length ? size : length + size % length;
  for (uint64_t i = 0; i < stepped; ++i) step(total_, 0);
  if (all_bytes_are(0, word_)) total_.count += (size - stepped) / length;
}

// A result is a count and a final `matched` for a piece that follows no part of the word. Then, for
// each first `matched` that gives something else: that value, the count and the final `matched`.
Bytes WordCounter::result_for(ByteView piece) const {
  Progress usual;
  run(usual, piece);
  Bytes result;
  Encoder out(result);
  out.varint(usual.count);
  out.varint(usual.matched);

  for (uint32_t first = 1; first < word_.size(); ++first) {
    Progress plain;
    Progress other{.matched = first};
    for (size_t i = 0; i < piece.size() && other.matched != plain.matched; ++i) {
      step(plain, piece[i]);
      step(other, piece[i]);
    }
    // Once the two agree, they do so to the end.
    if (other.matched == plain.matched)
      other = {other.count + usual.count - plain.count, usual.matched};
    if (other == usual) continue;
    out.varint(first);
    out.varint(other.count);
    out.varint(other.matched);
  }
  return result;
}

Result<> WordCounter::add_result(ByteView result) {
  Decoder in(result);
  Progress piece{in.varint(), in.varint32()};
  while (!in.at_end()) {
    const uint32_t first = in.varint32();
    const Progress other{in.varint(), in.varint32()};
    if (first == total_.matched) piece = other;
  }
  if (!in.ok() || piece.matched >= word_.size()) return fail(EIO, "a board's result is malformed");
  total_ = {total_.count + piece.count, piece.matched};
  return {};
}

void WordCounter::step(Progress& progress, uint8_t byte) const {
  uint32_t& matched = progress.matched;
  while (matched > 0 && word_[matched] != byte) matched = fallbacks_[matched];
  if (word_[matched] == byte) ++matched;
  if (matched == word_.size()) progress = {progress.count + 1, 0};
}

void WordCounter::run(Progress& progress, ByteView piece) const {
  while (!piece.empty()) {
    if (progress.matched > 0 || piece.size() < word_.size()) {
      step(progress, piece.front());
      piece = piece.subspan(1);
    } else if (const void* match =
                   ::memmem(piece.data(), piece.size(), word_.data(), word_.size())) {
      ++progress.count;
      const auto start = static_cast<size_t>(static_cast<const uint8_t*>(match) - piece.data());
      piece = piece.subspan(start + word_.size());
    } else {
      piece = piece.last(word_.size() - 1);
    }
  }
}

}  // namespace barefs
