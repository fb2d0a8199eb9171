// Which pages of an MLC block a power cut can still harm, and how to place data so that it cannot.
//
// A lower page and its upper page share their cells, and a cut during the upper page's program
// destroys both. So an upper page is safe as soon as it is programmed, and a lower page only once
// its upper page is.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "rawflash/geometry.h"

namespace barefs::fs {

// Pages that are programmed one after the other, and leave all the data among them safe. Those that
// hold no data are padding.
struct SafeRun {
  std::vector<uint32_t> starts;  // The first page of each piece of data, in order.
  uint32_t end = 0;              // The page after the run.

  bool operator==(const SafeRun&) const = default;
};

class PagePairs {
 public:
  explicit PagePairs(const Geometry& geometry);

  // The upper page in the cells of `page`: itself, if it is one.
  [[nodiscard]] uint32_t upper_page_of(uint32_t page) const { return upper_pages_.at(page); }
  [[nodiscard]] bool is_upper(uint32_t page) const { return upper_page_of(page) == page; }

  // The shortest run from page `first` that holds `least` pieces of data, or failing that the rest
  // of the block. The run takes as many as fit into it. `sizes` gives the pages of each piece.
  [[nodiscard]] SafeRun safe_run(uint32_t first, std::span<const uint32_t> sizes,
                                 size_t least) const;

 private:
  [[nodiscard]] SafeRun fill(uint32_t first, uint32_t end, std::span<const uint32_t> sizes) const;

  uint32_t program_unit_;
  std::vector<uint32_t> upper_pages_;
};

}  // namespace barefs::fs
