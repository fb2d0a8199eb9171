// Numbered text files with the sizes of source code, whose contents follow from their numbers.
#pragma once

#include <cstdint>
#include <string>

#include "base/bytes.h"
#include "base/result.h"
#include "base/units.h"

namespace barefs::bench {

// Does now the work that would otherwise delay the first file.
void prepare_text_files();

// Pieces of one size follow each other in the text, until it begins again.
ByteView piece_of_text(uint64_t number, size_t bytes);

Result<> create_text_file(const std::string& path, uint64_t number, bool synced);

// Fails unless the file holds what create_text_file() wrote.
Result<> read_and_compare(const std::string& path, uint64_t number);

// Fifty files to a directory. They are created, and removed, in the order of their numbers.
struct SourceTree {
  using Step = Result<> (SourceTree::*)(uint64_t file) const;

  static constexpr uint64_t kMeanFileBytes = 13 * kKiB;  // In whole 4 KiB blocks.

  Result<> create(uint64_t file) const;
  Result<> read(uint64_t file) const;
  Result<> remove(uint64_t file) const;

  std::string root;
};

}  // namespace barefs::bench
