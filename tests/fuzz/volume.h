// The fuzz target for mount and fsck.
#pragma once

#include "base/bytes.h"

namespace barefs::fuzz {

struct VolumeFate {
  bool mounted = false;
  bool was_clean = false;
  bool repaired = false;
};

// Each four bytes of the input change one byte of a Specimen. One copy of it is then mounted, read
// and written, and another is repaired and used likewise. Errors are fine; a crash, a hang, a bad
// name or an endless directory stops the program.
VolumeFate fuzz_volume(ByteView input);

}  // namespace barefs::fuzz
