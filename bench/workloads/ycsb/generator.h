// YCSB's keys, field values and choice of operations, from a seed.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <set>
#include <string>

#include "base/random.h"
#include "bench/workloads/ycsb/spec.h"

namespace barefs::bench {

// "user", then the record's number or its hash.
std::string ycsb_key(const YcsbSpec& spec, uint64_t record);

// Ranks from 0 with YCSB's skew of 0.99, by the method of Gray et al., "Quickly generating
// billion-record synthetic databases".
class Zipfian {
 public:
  explicit Zipfian(uint64_t items) { grow_to(items); }

  // The ten billion ranks that YCSB hashes onto the records.
  static Zipfian for_scrambling();

  void grow_to(uint64_t items);
  uint64_t next(Random& random) const;

 private:
  uint64_t items_ = 0;
  double zeta_ = 0;
};

// Numbers the records that the clients of one run insert. Any thread may use it.
class RecordCounter {
 public:
  explicit RecordCounter(uint64_t loaded) : claimed_(loaded), visible_(loaded) {}

  uint64_t claim() { return claimed_++; }
  void mark_inserted(uint64_t record);

  // Every record below this number is in the table.
  [[nodiscard]] uint64_t visible() const { return visible_; }

  // 0, 1, 2... over all clients.
  uint64_t next_in_sequence() { return sequence_++; }

 private:
  std::atomic<uint64_t> claimed_;
  std::atomic<uint64_t> visible_;
  std::atomic<uint64_t> sequence_ = 0;
  std::mutex mutex_;
  std::set<uint64_t> inserted_early_;
};

// One client's chance. The spec must outlive it.
class YcsbGenerator {
 public:
  YcsbGenerator(const YcsbSpec& spec, uint64_t seed);

  YcsbVerb verb();
  uint64_t existing_record(RecordCounter& counter);
  uint64_t field() { return random_.below(spec_.field_count); }
  std::string field_value();
  uint64_t scan_length() { return length(spec_.scan_lengths, scan_length_ranks_); }

 private:
  uint64_t length(const Lengths& lengths, const Zipfian& ranks);
  uint64_t candidate_record(RecordCounter& counter);

  const YcsbSpec& spec_;
  Random random_;
  Zipfian record_ranks_;
  Zipfian field_length_ranks_;
  Zipfian scan_length_ranks_;
};

}  // namespace barefs::bench
