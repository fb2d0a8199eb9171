#include "bench/workloads/ycsb/footprint.h"

#include "base/units.h"

namespace barefs::bench {
namespace {

uint64_t ycsb_row_bytes(const YcsbSpec& spec) {
  constexpr uint64_t kKeyAndHeaderBytes = 50;
  const Lengths& lengths = spec.field_lengths;
  const uint64_t mean_length = lengths.distribution == Distribution::constant
                                   ? lengths.max
                                   : (lengths.min + lengths.max) / 2;
  return kKeyAndHeaderBytes + spec.field_count * (mean_length + 2);
}

uint64_t operations_of(const YcsbSpec& spec, YcsbVerb verb) {
  return static_cast<uint64_t>(static_cast<double>(spec.most_operations()) *
                               spec.proportion_of(verb) / spec.all_proportions());
}

}  // namespace

uint64_t ycsb_table_bytes(const YcsbSpec& spec, uint64_t rows) {
  // Random inserts leave a B-tree's pages about two thirds full.
  return rows * ycsb_row_bytes(spec) * 3 / 2;
}

uint64_t ycsb_loaded_bytes(const YcsbSpec& spec, const ServerProgram& server) {
  // What `du` shows beside the redo log in a new data directory of MariaDB 10.11 and MySQL 9.6.
  const uint64_t system_bytes = (server.kind == ServerProgram::Kind::mariadb ? 24 : 96) * kMiB;
  return ycsb_table_bytes(spec, spec.records) + server.redo_log_bytes + system_bytes;
}

uint64_t ycsb_growth_bytes(const YcsbSpec& spec, const ServerProgram& server) {
  constexpr uint64_t kUndoAndTemporaryBytes = 32 * kMiB;
  const uint64_t inserts = operations_of(spec, YcsbVerb::insert);
  const uint64_t bytes = ycsb_table_bytes(spec, inserts) + kUndoAndTemporaryBytes;
  if (!server.writes_binary_log) return bytes;

  // At its largest, which is MySQL's default, the binary log holds the whole row before and after
  // an update, in a transaction whose other events take about this much.
  constexpr uint64_t kEventBytes = 300;
  const uint64_t updates =
      operations_of(spec, YcsbVerb::update) + operations_of(spec, YcsbVerb::read_modify_write);
  return bytes + (inserts + 2 * updates) * ycsb_row_bytes(spec) + (inserts + updates) * kEventBytes;
}

}  // namespace barefs::bench
