#include "fs/store/health_log.h"

#include "base/try.h"

namespace barefs::fs {

HealthLog::HealthLog(EventLoop& loop, const Health& health, Recorder recorder)
    : health_(health), recorder_(std::move(recorder)), damage_found_(loop) {}

Result<> HealthLog::load(const Item& item) {
  if (item.key.type == KeyType::lifetime) {
    TRY_ASSIGN(before_mount_, LifetimeCounts::decode(item.value));
    saved_ = before_mount_;
  } else {
    TRY_ASSIGN(const DamageRecord record, DamageRecord::decode(item.value));
    damaged_[InodeId{item.key.offset}] = record.units;
  }
  return {};
}

LifetimeCounts HealthLog::counts() const {
  return {before_mount_.bytes_written + bytes_written_,
          before_mount_.checksum_errors + health_.checksum_errors()};
}

void HealthLog::save_counts() {
  if (saved_ == counts()) return;
  saved_ = counts();
  recorder_(volume_key(KeyType::lifetime), saved_.encode());
}

void HealthLog::note_damage(InodeId file, UnitRange units) {
  const auto [entry, is_new] = damaged_.try_emplace(file, units);
  const UnitRange known = entry->second;
  entry->second = {std::min(known.first, units.first), std::max(known.end, units.end)};
  if (!is_new && entry->second == known) return;
  recorder_(volume_key(KeyType::damaged, number_of(file)), DamageRecord{entry->second}.encode());
  if (!is_new) return;
  newly_damaged_.push_back(file);
  damage_found_.notify_all();
}

void HealthLog::forget_damage(InodeId file) {
  if (damaged_.erase(file) > 0) recorder_(volume_key(KeyType::damaged, number_of(file)), {});
}

}  // namespace barefs::fs
