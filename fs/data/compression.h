// zstd, one frame for each extent. Safe on any thread.
#pragma once

#include <optional>

#include "base/bytes.h"

namespace barefs::fs {

// A guess from a small sample, in about a microsecond.
bool looks_compressible(ByteView data);

// Nothing, unless it saves an eighth.
std::optional<Buffer> compress(ByteView data);

// Fills `into`, with zeros after the frame's content. False if the frame is invalid or too long.
bool decompress(ByteView frame, ByteSpan into);

}  // namespace barefs::fs
