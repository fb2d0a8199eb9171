// The fuzz target for every decoder of bytes or text, but for the FTL's, which has its own.
#pragma once

#include <vector>

#include "base/bytes.h"

namespace barefs::fuzz {

// The first byte chooses the decoder. Checksums are made valid, or no input would get past them.
void fuzz_decoders(ByteView input);

// Inputs that the decoders accept.
std::vector<Bytes> decoder_seeds();

}  // namespace barefs::fuzz
