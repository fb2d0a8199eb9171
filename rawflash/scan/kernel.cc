#include "rawflash/scan/kernel.h"

#include "rawflash/scan/word_counter.h"

namespace barefs {
namespace {

// A result can be as long as the word, and can take as many passes over the piece.
constexpr size_t kLongestKernelWord = 255;

}  // namespace

Result<Kernel> load_kernel(const KernelCall& call) {
  switch (call.id) {
    case KernelId::count_word:
      if (call.argument.empty() || call.argument.size() > kLongestKernelWord) {
        return fail(ENOTSUP, "the boards count words of 1 to {} bytes", kLongestKernelWord);
      }
      return Kernel([counter = WordCounter(call.argument)](ByteView piece) {
        return counter.result_for(piece);
      });
  }
  return fail(ENOTSUP, "the boards have no kernel {}", static_cast<int>(call.id));
}

}  // namespace barefs
