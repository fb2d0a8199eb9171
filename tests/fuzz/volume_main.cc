// libFuzzer's entry point for mount and fsck.
#include "tests/fuzz/volume.h"
#include "tests/support/quiet_log.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const barefs::QuietLog quiet;
  barefs::fuzz::fuzz_volume({data, size});
  return 0;
}
