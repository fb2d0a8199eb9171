#include "mkfs/check/journal_piece.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "fs/format/accounts.h"
#include "fs/format/extent.h"
#include "fs/format/frame.h"
#include "fs/format/inode.h"

namespace barefs::mkfs {
namespace {

bool is_journalled(fs::Key key) {
  using enum fs::KeyType;
  switch (key.type) {
    case inode:
    case link_target: return key.object != 0 && key.offset == 0;
    case xattr:
    case name_hash:
    case entry:
    case extent: return key.object != 0;
    case superblock:
    case totals:
    case lifetime: return key.object == 0 && key.offset == 0;
    case orphan:
    case trim:
    case damaged:
    case block:
    case group:
    case owner: return key.object == 0;
    case checkpoint: return false;
  }
  return false;
}

// Says nothing of a value whose form is too loose to tell it from other bytes.
std::optional<bool> is_well_formed(fs::Key key, ByteView value) {
  if (value.empty()) return {};
  switch (key.type) {
    case fs::KeyType::inode: return fs::Inode::decode(value).has_value();
    case fs::KeyType::extent: return fs::Extent::decode(key, value).has_value();
    case fs::KeyType::totals: return fs::Totals::decode(value).has_value();
    case fs::KeyType::block: return fs::BlockRecord::decode(value).has_value();
    default: return {};
  }
}

// Nothing, unless all of the stream is transactions. Only the last may be cut short.
std::vector<Changes> parse_transactions(ByteView stream) {
  std::vector<Changes> transactions;
  for (Decoder in(stream); !in.at_end();) {
    const ByteView body = in.sized_bytes();
    if (!in.ok()) break;
    bool plausible = !body.empty();
    Changes& changes = transactions.emplace_back();
    const Result<> decoded = fs::decode_changes(body, [&](fs::Key key, ByteView value) {
      plausible = plausible && is_journalled(key) && is_well_formed(key, value).value_or(true);
      changes.emplace_back(key, value);
    });
    if (!decoded || !plausible) return {};
  }
  return transactions;
}

// A transaction that only erases takes as few as five bytes, which other bytes can spell by chance,
// and it would destroy what it names. So it counts only behind one that proves the boundary.
bool proves_its_boundary(const Changes& changes) {
  return std::ranges::any_of(changes, [](const auto& change) {
    return is_well_formed(change.first, change.second).value_or(false);
  });
}

}  // namespace

// Nothing marks where a transaction begins. From a wrong offset one may parse by chance, but
// several in a row do not.
std::vector<Changes> find_transactions(ByteView piece) {
  constexpr size_t kConvincingRun = 4;
  std::vector<Changes> best;
  for (size_t offset = 0; offset < piece.size() && best.size() < kConvincingRun; ++offset) {
    std::vector<Changes> run = parse_transactions(piece.subspan(offset));
    run.erase(run.begin(), std::ranges::find_if(run, proves_its_boundary));
    if (run.size() > best.size()) best = std::move(run);
  }
  return best;
}

}  // namespace barefs::mkfs
