#include "base/temporary_directory.h"

#include <cstdlib>
#include <filesystem>

namespace barefs {

Result<TemporaryDirectory> TemporaryDirectory::create_in(const std::string& parent) {
  std::error_code code;
  std::string path = std::filesystem::canonical(parent, code) / "barefs.XXXXXX";
  if (code) return fail(code.value(), "{}: {}", parent, code.message());
  if (::mkdtemp(path.data()) == nullptr) return fail_errno(parent);
  return TemporaryDirectory(path);
}

TemporaryDirectory::~TemporaryDirectory() {
  std::error_code ignored;
  if (!path_.empty()) std::filesystem::remove_all(path_, ignored);
}

}  // namespace barefs
