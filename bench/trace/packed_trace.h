// A block trace that has been read and checked, and is ready to be replayed on one file.
//
// The requests wait in a temporary file, so the trace may come from a pipe, takes bounded memory,
// and costs no parsing while it is timed.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "base/file_descriptor.h"
#include "bench/playback/request.h"
#include "bench/trace/address_packer.h"

namespace barefs::bench {

struct PackedTrace {
  // The temporary file has no name, and takes 32 bytes for each request.
  static Result<std::shared_ptr<const PackedTrace>> load(const std::string& path,
                                                         const std::string& temporary_directory);

  std::string path;
  std::string format;
  RequestCounts counts;
  uint64_t left_out = 0;  // Discards, and commands that move no data.
  uint32_t devices = 0;
  Nanos duration{0};
  uint64_t packed_bytes = 0;
  AddressPacker addresses;
  FileDescriptor spool;
  uint64_t spooled = 0;
};

// The trace's requests, `passes` times over. They are due at `speed` times the trace's pace, or at
// once if that is 0.
RequestStream requests_of(std::shared_ptr<const PackedTrace> trace, uint64_t passes, double speed);

}  // namespace barefs::bench
