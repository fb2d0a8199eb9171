// A set of numbers, kept as ranges that neither overlap nor touch. Each range leaves out its end.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <utility>

namespace barefs {

class RangeSet {
 public:
  void add(uint64_t first, uint64_t end);
  void remove(uint64_t first, uint64_t end);

  [[nodiscard]] bool contains(uint64_t number) const;

  // The first number and the end of the range that holds `number`, or that ends just before it.
  [[nodiscard]] std::optional<std::pair<uint64_t, uint64_t>> range_touching(uint64_t number) const;

  [[nodiscard]] bool empty() const { return firsts_.empty(); }

 private:
  std::map<uint64_t, uint64_t> firsts_;  // By the range's end.
};

}  // namespace barefs
