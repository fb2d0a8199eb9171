// POSIX access control lists, as the kernel passes them in two extended attributes. The kernel
// checks access against them; the file system keeps them in step with the mode, and inherits them.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"

namespace barefs::fs {

inline constexpr std::string_view kAccessAclName = "system.posix_acl_access";
inline constexpr std::string_view kDefaultAclName = "system.posix_acl_default";

// The kernel reads no longer one from a FUSE daemon.
inline constexpr size_t kMaxAclBytes = 4096;

constexpr bool is_acl_name(std::string_view name) {
  return name == kAccessAclName || name == kDefaultAclName;
}

class Acl {
 public:
  // EINVAL unless the owner, the group and the others each have an entry.
  static Result<Acl> decode(ByteView value);
  [[nodiscard]] Bytes encode() const;

  // The nine permission bits that stand for it.
  [[nodiscard]] uint32_t permissions() const;

  // What chmod(2) does.
  void set_permissions(uint32_t mode);

  // Whether the mode says all of it, so that it need not be stored.
  [[nodiscard]] bool is_minimal() const { return entries_.size() == 3; }

 private:
  struct Entry {
    uint16_t tag = 0;
    uint16_t rights = 0;
    uint32_t id = 0;
  };

  [[nodiscard]] int shift_in_mode(const Entry& entry) const;
  [[nodiscard]] bool has(uint16_t tag) const;

  std::vector<Entry> entries_;
};

}  // namespace barefs::fs
