#include "fs/files/xattrs.h"

#include "fs/files/xattr_items.h"
#include "fs/format/xattr.h"

namespace barefs::fs {

Task<Result<Bytes>> Xattrs::get(InodeId id, std::string name) {
  co_return co_await store_.run<Bytes>(
      Access::read, [&](Transaction& tx) { return get_xattr(tx, store_.super(), id, name); });
}

Task<Result<std::vector<std::string>>> Xattrs::list(InodeId id) {
  constexpr size_t kMaxListBytes = 65536;
  std::vector<std::string> names;
  size_t bytes = 0;
  const auto visit = [&](const Item& item) -> Result<> {
    if (!is_xattr_head(item.key.offset)) return {};
    TRY_ASSIGN(XattrHead head, XattrHead::decode(item.value));
    bytes += head.name.size() + 1;
    if (bytes > kMaxListBytes) return fail(E2BIG);
    names.push_back(std::move(head.name));
    return {};
  };
  CO_TRY(co_await store_.for_each(keys_from(key_of(id, KeyType::xattr)), visit));
  co_return names;
}

Task<Result<>> Xattrs::set(InodeId id, std::string name, Bytes value, XattrMode mode) {
  return apply(id, {std::move(name), std::move(value), mode});
}

Task<Result<>> Xattrs::remove(InodeId id, std::string name) {
  return apply(id, {std::move(name), std::nullopt, XattrMode::replace});
}

Task<Result<>> Xattrs::apply(InodeId id, XattrChange change) {
  AttributeChange wanted{.xattr = std::move(change)};
  CO_TRY(co_await inodes_.change(id, std::move(wanted)));
  co_return {};
}

}  // namespace barefs::fs
