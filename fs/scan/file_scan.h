// Runs a kernel over a file where its data lies. The boards get the extents, whose blocks are held
// still meanwhile; holes, inline data and unwritten changes are filled in on the host. Every byte
// is checked, wherever it is read. Permissions are the caller's business.
//
// A scan is like a read from start to end: it may see some of the writes that are made meanwhile.
#pragma once

#include <cstdint>
#include <functional>

#include "base/immovable.h"
#include "fs/volume/volume.h"
#include "rawflash/scan/kernel.h"

namespace barefs::fs {

// The host's half of a kernel. It gets each piece of the file once, in order, in one of three
// forms.
class ScanSink : Immovable {
 public:
  virtual ~ScanSink() = default;

  [[nodiscard]] virtual KernelCall kernel() const = 0;

  virtual void add_bytes(ByteView piece) = 0;
  virtual void add_zeros(uint64_t size) = 0;
  virtual Result<> add_result(ByteView result) = 0;
};

struct ScanOptions {
  // The host also steps in if the device has no such kernel.
  bool on_host = false;

  // Asked now and then. True ends the scan with EINTR.
  std::function<bool()> is_interrupted;
};

struct ScanTraffic {
  uint64_t bytes_scanned = 0;  // The file's size.
  uint64_t bytes_to_host = 0;  // Results, and data as it is stored.
};

Task<Result<ScanTraffic>> scan_file(Volume& volume, InodeId file, ScanSink& sink,
                                    ScanOptions options);

}  // namespace barefs::fs
