// Answers kScanIoctl.
#pragma once

#include "fuse/volume/request.h"

namespace barefs::fs {

// It has copied `input` before it first waits.
Task<Result<>> on_scan(Request request, InodeId id, OpenFlags flags, ByteView input);

}  // namespace barefs::fs
