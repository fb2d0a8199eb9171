#include "tests/ftl/fuzz/targets.h"
#include "tests/support/quiet_log.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const barefs::QuietLog quiet;
  barefs::ftl::fuzz_any({data, size});
  return 0;
}
