#include "rawflash/scan/word_counter.h"

#include <gtest/gtest.h>

#include "base/random.h"
#include "rawflash/scan/kernel.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

uint64_t count_by_search(const std::string& text, const std::string& word) {
  uint64_t count = 0;
  for (size_t at = text.find(word); at != std::string::npos;
       at = text.find(word, at + word.size())) {
    ++count;
  }
  return count;
}

std::string random_letters(Random& random, uint64_t size, std::string_view letters) {
  std::string text;
  while (text.size() < size) text += letters[random.below(letters.size())];
  return text;
}

TEST(WordCounter, AgreesWithAPlainSearchHoweverTheStreamIsCut) {
  for (uint64_t seed = 0; seed < 3000; ++seed) {
    Random random(seed);
    // So few letters that words overlap themselves all the time.
    const std::string_view letters = std::string_view("\0ab", 3).substr(seed % 2, 1 + seed / 2 % 3);
    const std::string word = random_letters(random, random.between(1, 7), letters);
    const Kernel kernel = must(load_kernel({KernelId::count_word, {word.begin(), word.end()}}));
    WordCounter counter(bytes_of(word));
    std::string text;
    for (int pieces = 0; pieces < 30; ++pieces) {
      const uint64_t kind = random.below(5);
      const std::string piece = random_letters(random, random.below(seed % 5 == 0 ? 40 : 8),
                                               kind == 0 ? std::string_view("\0", 1) : letters);
      text += piece;
      if (kind == 0) counter.add_zeros(piece.size());
      if (kind == 1) counter.add_bytes(bytes_of(piece));
      if (kind >= 2) must(counter.add_result(kernel(bytes_of(piece))));
    }
    ASSERT_EQ(counter.count(), count_by_search(text, word)) << "seed " << seed;
  }
}

TEST(WordCounter, AMalformedResultIsAnError) {
  WordCounter counter(bytes_of("flash"));
  EXPECT_EQ(error_code(counter.add_result(Bytes{1, 5})), EIO);
  EXPECT_EQ(error_code(counter.add_result(Bytes{1})), EIO);
}

}  // namespace
}  // namespace barefs
