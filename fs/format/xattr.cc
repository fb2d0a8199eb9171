#include "fs/format/xattr.h"

#include <algorithm>

#include "base/units.h"
#include "fs/format/damage.h"
#include "fs/format/inode.h"

namespace barefs::fs {

uint64_t XattrHead::parts() const {
  return std::max<uint64_t>(1, divide_up(value_bytes, kXattrPartBytes));
}

size_t XattrHead::bytes_in(uint64_t part) const {
  return std::min<uint64_t>(kXattrPartBytes, value_bytes - part * kXattrPartBytes);
}

Bytes XattrHead::encode() const {
  Bytes stored;
  Encoder out(stored);
  out.sized_bytes(bytes_of(name));
  out.varint(value_bytes);
  out.bytes(start);
  return stored;
}

Result<XattrHead> XattrHead::decode(ByteView stored) {
  Decoder in(stored);
  XattrHead head;
  head.name = text_of(in.sized_bytes());
  head.value_bytes = in.varint();
  const ByteView start = in.bytes(head.bytes_in(0));
  head.start.assign(start.begin(), start.end());
  if (head.name.empty() || head.name.size() > kMaxNameBytes ||
      head.name.find('\0') != std::string::npos || head.value_bytes > kMaxXattrValueBytes) {
    in.reject();
  }
  return if_decoded(in, std::move(head), "extended attribute");
}

}  // namespace barefs::fs
