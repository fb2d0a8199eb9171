#include "base/check.h"

#include <cstdlib>

#include "base/log.h"

namespace barefs {

void panic(const char* file, int line, std::string_view what) {
  log(Severity::error, "{}:{}: {}", file, line, what);
  std::abort();
}

}  // namespace barefs
