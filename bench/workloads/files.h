// The files suite: a source tree unpacked, read, searched and deleted, a log, and a mail server.
#pragma once

#include <cstdint>
#include <vector>

#include "bench/workloads/choice.h"

namespace barefs::bench {

inline constexpr const char* kDataFileName = "data";
inline constexpr const char* kSideFileName = "beside";  // For a writer that disturbs a reader.

// A tree of small text files, and two large incompressible files for fio. The two suites share it,
// so that each stack is aged once for both.
Dataset plain_files_dataset(const WorkloadChoice& choice);

uint64_t data_file_bytes(const WorkloadChoice& choice);
uint64_t side_file_bytes(const WorkloadChoice& choice);

std::vector<Workload> file_workloads(const WorkloadChoice& choice);

}  // namespace barefs::bench
