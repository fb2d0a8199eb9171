#include "fs/posix/acl.h"

#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>

#include <algorithm>

#include "base/codec.h"

namespace barefs::fs {

Result<Acl> Acl::decode(ByteView value) {
  Decoder decoder(value);
  if (decoder.u32() != POSIX_ACL_XATTR_VERSION) decoder.reject();
  Acl acl;
  while (!decoder.at_end()) acl.entries_.push_back({decoder.u16(), decoder.u16(), decoder.u32()});
  if (!decoder.ok() || !acl.has(ACL_USER_OBJ) || !acl.has(ACL_GROUP_OBJ) || !acl.has(ACL_OTHER)) {
    return fail(EINVAL);
  }
  return acl;
}

Bytes Acl::encode() const {
  Bytes value;
  Encoder encoder(value);
  encoder.u32(POSIX_ACL_XATTR_VERSION);
  for (const Entry& entry : entries_) {
    encoder.u16(entry.tag);
    encoder.u16(entry.rights);
    encoder.u32(entry.id);
  }
  return value;
}

uint32_t Acl::permissions() const {
  uint32_t mode = 0;
  for (const Entry& entry : entries_) {
    if (const int shift = shift_in_mode(entry); shift >= 0) mode |= (entry.rights & 7U) << shift;
  }
  return mode;
}

void Acl::set_permissions(uint32_t mode) {
  for (Entry& entry : entries_) {
    if (const int shift = shift_in_mode(entry); shift >= 0) entry.rights = (mode >> shift) & 7U;
  }
}

// Negative for an entry that the mode does not show. A mask takes the group's place.
int Acl::shift_in_mode(const Entry& entry) const {
  switch (entry.tag) {
    case ACL_USER_OBJ: return 6;
    case ACL_GROUP_OBJ: return has(ACL_MASK) ? -1 : 3;
    case ACL_MASK: return 3;
    case ACL_OTHER: return 0;
    default: return -1;
  }
}

bool Acl::has(uint16_t tag) const { return std::ranges::count(entries_, tag, &Entry::tag) != 0; }

}  // namespace barefs::fs
