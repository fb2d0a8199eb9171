#include <set>

#include "mkfs/check/file_check.h"
#include "mkfs/check/names.h"
#include "mkfs/check/steps.h"

namespace barefs::mkfs {
namespace {

// Leaves the totals room to count on.
constexpr uint64_t kLastInodeNumber = INT64_MAX / 4;

class ItemCheck {
 public:
  explicit ItemCheck(Draft& draft) : draft_(draft) {}

  void visit(const Item& item) {
    if (item.key.object == 0 || item.key.object > kLastInodeNumber) {
      if (item.key.object == 0 && take_volume_item(item)) return;
      draft_.findings().harmless(Problem::item, kWholeVolume, "item {}:{}:{} makes no sense",
                                 item.key.object, static_cast<int>(item.key.type), item.key.offset);
      return draft_.erase(item.key);
    }
    const InodeId id{item.key.object};
    if (!file_ && id != fs::kRootInode) begin_file(fs::kRootInode);
    if (!file_ || file_->id() != id) begin_file(id);
    file_.value().visit(item);
  }

  // Returns the directories whose names need a closer look.
  std::vector<InodeId> finish() {
    if (!file_) begin_file(fs::kRootInode);
    end_file();
    for (const InodeId id : trimming_) {
      draft_.findings().harmless(Problem::link, id, "is on the trim list, and is no regular file");
      draft_.erase(volume_key(KeyType::trim, number_of(id)));
    }
    if (!has_superblock_) {
      draft_.findings().harmless(Problem::item, kWholeVolume, "the index lacks the superblock");
      draft_.put(volume_key(KeyType::superblock), draft_.store().super().encode_item());
    }
    draft_.apply();
    return std::move(doubtful_directories_);
  }

 private:
  void begin_file(InodeId id) {
    end_file();
    file_.emplace(draft_, id, trimming_.contains(id));
  }

  void end_file() {
    if (!file_) return;
    if (file_->names_need_a_look()) doubtful_directories_.push_back(file_->id());
    const InodeId id = file_->id();
    if (file_->finish().is_regular()) trimming_.erase(id);
  }

  // Returns whether the item may stay.
  bool take_volume_item(const Item& item) {
    const uint64_t offset = item.key.offset;
    switch (item.key.type) {
      case KeyType::superblock: return offset == 0 && take_superblock(item.value);
      case KeyType::totals: return offset == 0 && fs::Totals::decode(item.value);
      case KeyType::checkpoint: return offset == 0;
      case KeyType::lifetime: return offset == 0 && fs::LifetimeCounts::decode(item.value);
      case KeyType::damaged: return fs::DamageRecord::decode(item.value).has_value();
      case KeyType::orphan: return true;
      case KeyType::trim: return trimming_.insert(InodeId{offset}).second;
      case KeyType::block:
        return offset < draft_.blocks().size() && fs::BlockRecord::decode(item.value);
      case KeyType::group: return draft_.core().groups.load(item).has_value();
      case KeyType::owner: {
        const BlockId block{static_cast<uint32_t>(offset >> 32)};
        return draft_.blocks().contains(block) && draft_.blocks()[block].role != fs::Role::anchor &&
               fs::decode_owners(item.value);
      }
      default: return false;
    }
  }

  bool take_superblock(ByteView value) {
    const Result<fs::Superblock> copy = fs::Superblock::decode_item(value);
    const fs::Superblock& super = draft_.store().super();
    has_superblock_ = copy && copy->volume_id == super.volume_id &&
                      copy->name_hash_bits == super.name_hash_bits &&
                      copy->provision.parity == super.provision.parity;
    return has_superblock_;
  }

  Draft& draft_;
  bool has_superblock_ = false;
  std::set<InodeId> trimming_;
  std::optional<FileCheck> file_;
  std::vector<InodeId> doubtful_directories_;
};

}  // namespace

Task<Result<>> check_items(Draft& draft) {
  draft.core().groups.forget_all();  // Each is taken in again, if it makes sense.
  ItemCheck items(draft);
  const fs::KeyRange everything;
  CO_TRY(co_await draft.for_each("checking items", everything,
                                 [&items](const Item& item) { items.visit(item); }));
  const std::vector<InodeId> directories = items.finish();
  for (const InodeId directory : directories) CO_TRY(co_await check_names(draft, directory));
  co_return {};
}

}  // namespace barefs::mkfs
