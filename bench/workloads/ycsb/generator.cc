#include "bench/workloads/ycsb/generator.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace barefs::bench {
namespace {

constexpr double kZipfianSkew = 0.99;

// FNV-1a over the number's eight bytes, made positive as a Java long. It is spelled out because
// the keys must be YCSB's to the digit.
uint64_t ycsb_hash(uint64_t number) {
  uint64_t hash = 0xcbf29ce484222325;
  for (int shift = 0; shift < 64; shift += 8) {
    hash = (hash ^ ((number >> shift) & 0xff)) * 0x100000001b3;
  }
  return static_cast<int64_t>(hash) < 0 ? -hash : hash;
}

uint64_t scaled(uint64_t count, double factor) {
  return static_cast<uint64_t>(static_cast<double>(count) * factor);
}

Zipfian ranks_for(const Lengths& lengths) {
  return Zipfian(lengths.distribution == Distribution::zipfian ? lengths.max - lengths.min + 1 : 0);
}

}  // namespace

std::string ycsb_key(const YcsbSpec& spec, uint64_t record) {
  return fmt::format("user{:0{}}", spec.hashed_keys ? ycsb_hash(record) : record,
                     spec.zero_padding);
}

Zipfian Zipfian::for_scrambling() {
  Zipfian ranks(0);
  ranks.items_ = 10'000'000'000;
  ranks.zeta_ = 26.46902820178302;  // The sum would take minutes.
  return ranks;
}

void Zipfian::grow_to(uint64_t items) {
  while (items_ < items) zeta_ += std::pow(static_cast<double>(++items_), -kZipfianSkew);
}

uint64_t Zipfian::next(Random& random) const {
  const double zeta_of_two = 1 + std::pow(0.5, kZipfianSkew);
  const double draw = random.fraction();
  if (draw * zeta_ < 1) return 0;
  if (draw * zeta_ < zeta_of_two) return 1;
  const double eta =
      (1 - std::pow(2 / static_cast<double>(items_), 1 - kZipfianSkew)) / (1 - zeta_of_two / zeta_);
  return std::min(items_ - 1,
                  scaled(items_, std::pow(eta * draw - eta + 1, 1 / (1 - kZipfianSkew))));
}

void RecordCounter::mark_inserted(uint64_t record) {
  const std::scoped_lock lock(mutex_);
  inserted_early_.insert(record);
  while (inserted_early_.erase(visible_) == 1) ++visible_;
}

YcsbGenerator::YcsbGenerator(const YcsbSpec& spec, uint64_t seed)
    : spec_(spec),
      random_(seed),
      record_ranks_(spec.requests == Distribution::latest ? Zipfian(spec.records - 1)
                                                          : Zipfian::for_scrambling()),
      field_length_ranks_(ranks_for(spec.field_lengths)),
      scan_length_ranks_(ranks_for(spec.scan_lengths)) {}

YcsbVerb YcsbGenerator::verb() {
  auto bounds = spec_.proportions;
  std::partial_sum(bounds.begin(), bounds.end(), bounds.begin());
  const double draw = random_.fraction() * bounds.back();
  return static_cast<YcsbVerb>(std::upper_bound(bounds.begin(), bounds.end() - 1, draw) -
                               bounds.begin());
}

uint64_t YcsbGenerator::existing_record(RecordCounter& counter) {
  while (true) {
    const uint64_t record = candidate_record(counter);
    if (record < counter.visible()) return record;
  }
}

uint64_t YcsbGenerator::candidate_record(RecordCounter& counter) {
  const uint64_t newest = counter.visible() - 1;
  switch (spec_.requests) {
    case Distribution::zipfian: {
      // The range has room for the inserts from the start, so that the popular keys stay the same.
      // YCSB takes the weight for a share here, so that with percentages most draws would miss.
      const double share =
          spec_.proportion_of(YcsbVerb::insert) / std::max(1.0, spec_.all_proportions());
      const uint64_t room = scaled(spec_.operations, 2 * share);
      return ycsb_hash(record_ranks_.next(random_)) % (spec_.records + room + 1);
    }
    case Distribution::latest:
      record_ranks_.grow_to(newest);
      return newest - record_ranks_.next(random_);
    case Distribution::hotspot: {
      const uint64_t hot = scaled(spec_.records, spec_.hot_data_fraction);
      if (hot == 0 || hot == spec_.records) break;
      return random_.chance(spec_.hot_operation_fraction) ? random_.below(hot)
                                                          : random_.between(hot, spec_.records - 1);
    }
    case Distribution::sequential: return counter.next_in_sequence() % spec_.records;
    case Distribution::exponential: {
      const double age =
          std::log(1 - random_.fraction()) / std::log(1 - spec_.exponential_percentile / 100);
      // An age past the first record wraps round, and is drawn again.
      return newest - scaled(spec_.records, spec_.exponential_fraction * age);
    }
    case Distribution::constant:
    case Distribution::uniform: break;
  }
  return random_.below(spec_.records);
}

uint64_t YcsbGenerator::length(const Lengths& lengths, const Zipfian& ranks) {
  if (lengths.distribution == Distribution::constant) return lengths.max;
  if (lengths.distribution == Distribution::zipfian) return lengths.min + ranks.next(random_);
  return random_.between(lengths.min, lengths.max);
}

// YCSB makes six characters of each random 32-bit number, through overlapping masks. That decides
// how well a table compresses, so it is followed bit for bit.
std::string YcsbGenerator::field_value() {
  constexpr size_t kGroup = 6;
  constexpr std::array kMasks{31, 63, 95};
  std::string value(length(spec_.field_lengths, field_length_ranks_), ' ');
  int32_t bits = 0;
  for (size_t i = 0; i < value.size(); ++i) {
    if (i % kGroup == 0) bits = static_cast<int32_t>(random_.next());
    value[i] = static_cast<char>(' ' + ((bits >> (5 * (i % kGroup))) & kMasks[i % kMasks.size()]));
  }
  return value;
}

}  // namespace barefs::bench
