#include "fs/scan/count_word.h"

#include "rawflash/scan/word_counter.h"

namespace barefs::fs {
namespace {

class WordSink final : public ScanSink {
 public:
  explicit WordSink(Bytes word) : word_(std::move(word)), counter_(word_) {}

  [[nodiscard]] KernelCall kernel() const override { return {KernelId::count_word, word_}; }

  void add_bytes(ByteView piece) override { counter_.add_bytes(piece); }
  void add_zeros(uint64_t size) override { counter_.add_zeros(size); }
  Result<> add_result(ByteView result) override { return counter_.add_result(result); }

  [[nodiscard]] uint64_t count() const { return counter_.count(); }

 private:
  Bytes word_;
  WordCounter counter_;
};

}  // namespace

Task<Result<WordCount>> count_word(Volume& volume, InodeId file, Bytes word, ScanOptions options) {
  if (word.empty()) co_return fail(EINVAL, "the word is empty");
  WordSink sink(std::move(word));
  CO_TRY_ASSIGN(const ScanTraffic traffic, co_await scan_file(volume, file, sink, options));
  co_return WordCount{sink.count(), traffic};
}

}  // namespace barefs::fs
