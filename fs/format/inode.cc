#include "fs/format/inode.h"

#include "fs/format/damage.h"
#include "fs/format/extent.h"

namespace barefs::fs {
namespace {

constexpr int kFileTypeShift = 12;

bool is_file_type(uint32_t type) {
  return type == S_IFREG || type == S_IFDIR || type == S_IFLNK || type == S_IFCHR ||
         type == S_IFBLK || type == S_IFIFO || type == S_IFSOCK;
}

}  // namespace

Bytes Inode::encode() const {
  Bytes value;
  value.reserve(80);
  Encoder out(value);
  for (const uint32_t field : {mode, uid, gid, links, flags}) out.varint(field);
  for (const uint64_t field : {size, units, device}) out.varint(field);
  for (const Timestamp& time : {accessed, modified, changed, born}) time.encode(out);
  out.varint(number_of(parent));
  out.varint(next_position);
  if (generation != 0) out.u32(generation);
  return value;
}

Result<Inode> Inode::decode(ByteView value) {
  Decoder in(value);
  Inode inode;
  for (uint32_t* field : {&inode.mode, &inode.uid, &inode.gid, &inode.links, &inode.flags}) {
    *field = in.varint32();
  }
  for (uint64_t* field : {&inode.size, &inode.units, &inode.device}) *field = in.varint();
  for (Timestamp* time : {&inode.accessed, &inode.modified, &inode.changed, &inode.born}) {
    *time = Timestamp::decode(in);
  }
  inode.parent = InodeId{in.varint()};
  inode.next_position = in.varint();
  if (!in.at_end()) inode.generation = in.u32();
  if (!is_file_type(inode.type()) || inode.mode > UINT16_MAX || inode.size > kMaxFileBytes ||
      inode.units > kMaxFileUnits || inode.next_position >= INT64_MAX) {
    in.reject();
  }
  return if_decoded(in, inode, "inode");
}

bool is_valid_name(std::string_view name) {
  return !name.empty() && name.size() <= kMaxNameBytes && name != "." && name != ".." &&
         name.find_first_of(std::string_view("/\0", 2)) == std::string_view::npos;
}

Bytes DirectoryEntry::encode() const {
  Bytes value;
  Encoder out(value);
  out.varint(number_of(inode));
  out.u8(static_cast<uint8_t>(type >> kFileTypeShift));
  out.sized_bytes(bytes_of(name));
  return value;
}

Result<DirectoryEntry> DirectoryEntry::decode(Key key, ByteView value) {
  Decoder in(value);
  DirectoryEntry entry;
  entry.position = kLastOffset - key.offset;
  entry.inode = InodeId{in.varint()};
  entry.type = uint32_t{in.u8()} << kFileTypeShift;
  entry.name = text_of(in.sized_bytes());
  if (entry.position < kFirstPosition || entry.position >= INT64_MAX || entry.inode <= kRootInode ||
      !is_file_type(entry.type) || !is_valid_name(entry.name)) {
    in.reject();
  }
  return if_decoded(in, std::move(entry), "directory entry");
}

Bytes NameBucket::encode() const {
  Bytes value;
  Encoder out(value);
  for (const uint64_t position : positions) out.varint(position);
  return value;
}

Result<NameBucket> NameBucket::decode(ByteView value) {
  Decoder in(value);
  NameBucket bucket;
  while (!in.at_end()) bucket.positions.push_back(in.varint());
  return if_decoded(in, std::move(bucket), "name hash");
}

}  // namespace barefs::fs
