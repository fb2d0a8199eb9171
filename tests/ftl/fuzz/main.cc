#include "base/log.h"
#include "tests/ftl/fuzz/targets.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  barefs::set_log_sink([](barefs::Severity /*severity*/, std::string_view /*line*/) {});
  barefs::ftl::fuzz_any({data, size});
  return 0;
}
