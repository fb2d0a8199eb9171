#include "fs/files/xattrs.h"

#include "fs/store/inode_items.h"

namespace barefs::fs {
namespace {

// Names whose hashes agree in all but these bits share a range of keys.
constexpr uint64_t kXattrSlotMask = 0xff;
constexpr size_t kMaxXattrListBytes = 65536;

struct XattrSlot {
  Key key;  // Where the attribute is, or a free place for it.
  std::optional<Xattr> stored;
  size_t stored_bytes = 0;
  bool range_is_full = false;
};

Result<XattrSlot> find_slot(Transaction& tx, const Superblock& super, InodeId id,
                            std::string_view name) {
  if (name.empty() || name.size() > kMaxNameBytes) return fail(ERANGE);
  const uint64_t first = super.hash_of_name(name) & ~kXattrSlotMask;
  const KeyRange range{key_of(id, KeyType::xattr, first),
                       key_of(id, KeyType::xattr, first | kXattrSlotMask)};
  Result<XattrSlot> slot = XattrSlot{range.first};
  TRY(tx.scan(range, [&](const Item& item) {
    Result<Xattr> xattr = Xattr::decode(item.value);
    if (!xattr) {
      slot = fail(xattr.error());
    } else if (xattr->name == name) {
      slot = XattrSlot{item.key, std::move(*xattr), item.value.size()};
    } else if (item.key == slot->key) {
      slot->range_is_full = slot->key.offset++ == range.last.offset;
    }
    return slot && !slot->stored;
  }));
  return slot;
}

}  // namespace

Result<Bytes> get_xattr(Transaction& tx, const Superblock& super, InodeId id,
                        std::string_view name) {
  TRY_ASSIGN(XattrSlot slot, find_slot(tx, super, id, name));
  if (!slot.stored) return fail(ENODATA);
  return std::move(slot.stored->value);
}

Result<> set_xattr(Transaction& tx, const Superblock& super, InodeId id, const Xattr& xattr,
                   XattrMode mode) {
  TRY_ASSIGN(const XattrSlot slot, find_slot(tx, super, id, xattr.name));
  if (slot.stored && mode == XattrMode::create) return fail(EEXIST);
  if (!slot.stored && mode == XattrMode::replace) return fail(ENODATA);
  if (xattr.value.size() > kMaxXattrValueBytes || slot.range_is_full) return fail(ENOSPC);
  if (slot.stored) erase_charged(tx, slot.key, slot.stored_bytes);
  put_charged(tx, slot.key, xattr.encode());
  return {};
}

Result<> remove_xattr(Transaction& tx, const Superblock& super, InodeId id, std::string_view name) {
  TRY_ASSIGN(const XattrSlot slot, find_slot(tx, super, id, name));
  if (!slot.stored) return fail(ENODATA);
  erase_charged(tx, slot.key, slot.stored_bytes);
  return {};
}

Task<Result<Bytes>> Xattrs::get(InodeId id, std::string name) {
  co_return co_await store_.run<Bytes>(
      Access::read, [&](Transaction& tx) { return get_xattr(tx, store_.super(), id, name); });
}

Task<Result<std::vector<std::string>>> Xattrs::list(InodeId id) {
  std::vector<std::string> names;
  size_t bytes = 0;
  CO_TRY(co_await store_.for_each(keys_from(key_of(id, KeyType::xattr)),
                                  [&](const Item& item) -> Result<> {
                                    TRY_ASSIGN(Xattr xattr, Xattr::decode(item.value));
                                    bytes += xattr.name.size() + 1;
                                    if (bytes > kMaxXattrListBytes) return fail(E2BIG);
                                    names.push_back(std::move(xattr.name));
                                    return {};
                                  }));
  co_return names;
}

Task<Result<>> Xattrs::set(InodeId id, std::string name, Bytes value, XattrMode mode) {
  const Xattr xattr{std::move(name), std::move(value)};
  co_return co_await store_.run<void>(Access::change, [&](Transaction& tx) -> Result<> {
    TRY(touch(tx, id));
    return set_xattr(tx, store_.super(), id, xattr, mode);
  });
}

Task<Result<>> Xattrs::remove(InodeId id, std::string name) {
  co_return co_await store_.run<void>(Access::change, [&](Transaction& tx) -> Result<> {
    TRY(touch(tx, id));
    return remove_xattr(tx, store_.super(), id, name);
  });
}

Result<> Xattrs::touch(Transaction& tx, InodeId id) {
  TRY_ASSIGN(Inode inode, load_inode(tx, id));
  inode.changed = store_.now();
  store_inode(tx, id, inode);
  return {};
}

}  // namespace barefs::fs
