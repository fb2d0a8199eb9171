// Counts a word in a file, as `grep -aoF WORD | wc -l` does.
#pragma once

#include <cstdint>

#include "fs/scan/file_scan.h"

namespace barefs::fs {

struct WordCount {
  uint64_t count = 0;
  ScanTraffic traffic;
};

// EINVAL for an empty word.
Task<Result<WordCount>> count_word(Volume& volume, InodeId file, Bytes word,
                                   ScanOptions options = {});

}  // namespace barefs::fs
