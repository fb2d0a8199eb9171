#include "fs/files/xattr_items.h"

#include <optional>

#include "base/try.h"
#include "fs/format/damage.h"
#include "fs/format/xattr.h"
#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

struct XattrSlot {
  Key key;  // Where the attribute's head is, or a free place for it.
  std::optional<XattrHead> head;
  bool range_is_full = false;

  [[nodiscard]] Key key_of_part(uint64_t part) const {
    return {key.object, key.type, key.offset + part};
  }
};

Result<> check_name_length(std::string_view name) {
  if (name.empty() || name.size() > kMaxNameBytes) return fail(ERANGE);
  return {};
}

Result<XattrSlot> find_slot(Transaction& tx, const Superblock& super, InodeId id,
                            std::string_view name) {
  const uint64_t first = xattr_range_of(super.hash_of_name(name));
  const KeyRange range{key_of(id, KeyType::xattr, first),
                       key_of(id, KeyType::xattr, first + (kXattrRangeKeys - kXattrParts))};
  Result<XattrSlot> slot = XattrSlot{range.first};
  TRY(tx.scan(range, [&](const Item& item) {
    if (!is_xattr_head(item.key.offset)) return true;
    Result<XattrHead> head = XattrHead::decode(item.value);
    if (!head) {
      slot = fail(head.error());
    } else if (head->name == name) {
      slot = XattrSlot{item.key, std::move(*head)};
    } else if (item.key == slot->key) {
      slot->range_is_full = item.key == range.last;
      slot->key.offset += kXattrParts;
    }
    return slot && !slot->head;
  }));
  return slot;
}

Result<bool> has_xattrs(Transaction& tx, InodeId id) {
  std::optional<bool>& known = tx.recent(id).has_xattrs;
  if (known) return *known;
  bool found = false;
  TRY(tx.scan(keys_from(key_of(id, KeyType::xattr)), [&found](const Item& /*item*/) {
    found = true;
    return false;
  }));
  known = found;
  return found;
}

Result<> clear_slot(Transaction& tx, const XattrSlot& slot) {
  for (uint64_t part = 0; slot.head && part < slot.head->parts(); ++part) {
    TRY_ASSIGN(const ByteView stored, tx.get(slot.key_of_part(part)));
    if (!stored.empty()) erase_charged(tx, slot.key_of_part(part), stored.size());
  }
  return {};
}

void fill_slot(Transaction& tx, const XattrSlot& slot, const std::string& name, ByteView value) {
  XattrHead head{name, value.size()};
  const auto bytes_of_part = [&](uint64_t part) {
    return value.subspan(part * kXattrPartBytes, head.bytes_in(part));
  };
  const ByteView start = bytes_of_part(0);
  head.start.assign(start.begin(), start.end());
  put_charged(tx, slot.key, head.encode());
  for (uint64_t part = 1; part < head.parts(); ++part) {
    put_charged(tx, slot.key_of_part(part), bytes_of_part(part));
  }
}

}  // namespace

Result<Bytes> get_xattr(Transaction& tx, const Superblock& super, InodeId id,
                        std::string_view name) {
  TRY(check_name_length(name));
  TRY_ASSIGN(const bool has_any, has_xattrs(tx, id));
  if (!has_any) return fail(ENODATA);
  TRY_ASSIGN(const XattrSlot slot, find_slot(tx, super, id, name));
  if (!slot.head) return fail(ENODATA);
  const XattrHead& head = *slot.head;
  Bytes value = head.start;
  for (uint64_t part = 1; part < head.parts(); ++part) {
    TRY_ASSIGN(const ByteView more, tx.get(slot.key_of_part(part)));
    if (more.size() != head.bytes_in(part)) return damaged("extended attribute");
    value.insert(value.end(), more.begin(), more.end());
  }
  return value;
}

Result<> change_xattr(Transaction& tx, const Superblock& super, InodeId id,
                      const XattrChange& change) {
  TRY(check_name_length(change.name));
  TRY_ASSIGN(const XattrSlot slot, find_slot(tx, super, id, change.name));
  if (slot.head && change.mode == XattrMode::create) return fail(EEXIST);
  if (!slot.head && change.mode == XattrMode::replace) return fail(ENODATA);
  TRY(clear_slot(tx, slot));
  if (!change.value) return {};
  if (change.value->size() > kMaxXattrValueBytes) return fail(E2BIG);
  if (slot.range_is_full) return fail(ENOSPC);
  fill_slot(tx, slot, change.name, *change.value);
  return {};
}

}  // namespace barefs::fs
