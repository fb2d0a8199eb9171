#include "rawflash/drivers/device_node.h"

#include <sys/file.h>

#include <cstdlib>
#include <filesystem>

#include "base/text_file.h"
#include "base/try.h"

namespace barefs::drivers {

Result<FileDescriptor> claim_node(const std::string& path, int flags, NodeLock lock) {
  const int operation = lock == NodeLock::shared ? LOCK_SH : LOCK_EX;
  Result<FileDescriptor> node = FileDescriptor::open(path, flags);
  if (!node && node.error().code != EBUSY) return node;
  if (node && lock == NodeLock::none) return node;
  if (node && ::flock(node->get(), operation | LOCK_NB) == 0) return node;
  if (node && errno != EWOULDBLOCK) return fail_errno(path);
  return fail(EBUSY, "{} is mounted, or in use by another program; release it first", path);
}

bool is_block_device(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::is_block_file(path, ignored);
}

Result<std::string> read_attribute(const std::string& folder, std::string_view name) {
  TRY_ASSIGN(std::string text, read_text_file(fmt::format("{}/{}", folder, name)));
  if (text.ends_with('\n')) text.pop_back();
  return text;
}

Result<uint64_t> read_number_attribute(const std::string& folder, std::string_view name) {
  TRY_ASSIGN(const std::string text, read_attribute(folder, name));
  char* end = nullptr;
  const uint64_t value = std::strtoull(text.c_str(), &end, 0);
  if (text.empty() || *end != '\0') {
    return fail(EINVAL, "{}/{} holds \"{}\", not a number", folder, name, text);
  }
  return value;
}

}  // namespace barefs::drivers
