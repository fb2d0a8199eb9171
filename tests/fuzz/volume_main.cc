// libFuzzer's entry point for mount and fsck.
#include "base/log.h"
#include "tests/fuzz/volume.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  barefs::set_log_sink([](barefs::Severity /*severity*/, std::string_view /*line*/) {});
  barefs::fuzz::fuzz_volume({data, size});
  return 0;
}
