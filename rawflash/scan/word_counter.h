// Counts a word in a stream as `grep -aoF WORD | wc -l` does: from the left, and without overlap.
// Each piece of the stream may come as its bytes, as a hole, or as a board's result for it.
//
// All that one piece needs to know of those before it is how many bytes of the word they end with.
// A board cannot know that, so its result answers for every possibility. Nearly always they agree,
// and the result is two or three bytes.
#pragma once

#include <cstdint>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"

namespace barefs {

class WordCounter {
 public:
  // The word must not be empty.
  explicit WordCounter(ByteView word);

  void add_bytes(ByteView piece);
  void add_zeros(uint64_t size);
  Result<> add_result(ByteView result);

  [[nodiscard]] uint64_t count() const { return total_.count; }

  // The kernel.
  [[nodiscard]] Bytes result_for(ByteView piece) const;

 private:
  struct Progress {
    uint64_t count = 0;
    uint32_t matched = 0;  // Bytes of the word that the stream ends with; less than all of them.

    bool operator==(const Progress&) const = default;
  };

  void step(Progress& progress, uint8_t byte) const;
  void run(Progress& progress, ByteView piece) const;

  Bytes word_;
  std::vector<uint32_t> fallbacks_;  // Knuth, Morris and Pratt's, by the bytes matched.
  Progress total_;
};

}  // namespace barefs
