#include "tests/drivers/disk_model.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "base/try.h"

namespace barefs::drivers {
namespace {

using Condition = Zone::Condition;

}  // namespace

DiskModel::DiskModel(const DiskShape& shape) : shape_(shape), data_(shape.zones) {
  for (uint32_t i = 0; i < shape.zones; ++i) {
    zones_.push_back({i * shape.zone_bytes, shape.zone_bytes, shape.capacity_bytes, 0,
                      i < shape.conventional_zones ? Condition::conventional : Condition::empty});
  }
}

ZonedDisk::Limits DiskModel::limits() const {
  return {.write_unit_bytes = 512,
          .request_bytes = 32 << 10,
          .open_zones = shape_.open_zones,
          .active_zones = shape_.active_zones,
          .volatile_cache = true,
          .rotational = shape_.rotational};
}

Result<std::vector<Zone>> DiskModel::report(uint64_t start, uint32_t count) {
  TRY_ASSIGN(const auto lock, begin_command());
  std::vector<Zone> found;
  for (size_t i = start / shape_.zone_bytes; i < zones_.size() && found.size() < count; ++i) {
    found.push_back(zones_[i]);
    if (found.back().condition != Condition::active) found.back().written = 0;
  }
  return found;
}

Result<> DiskModel::read(uint64_t offset, ByteSpan into) {
  TRY_ASSIGN(const auto lock, begin_command());
  if (zones_.at(offset / shape_.zone_bytes).condition == Condition::offline)
    return fail(shape_.worn_zone_errno);
  if (is_damaged(offset, into.size())) return fail(shape_.damage_errno);
  const ByteView stored = data_.at(offset / shape_.zone_bytes);
  const ByteView rest = stored.subspan(std::min(offset % shape_.zone_bytes, stored.size()));
  std::fill(into.begin(), into.end(), 0);
  std::copy_n(rest.begin(), std::min(rest.size(), into.size()), into.begin());
  return {};
}

Result<> DiskModel::write(uint64_t offset, ByteView from) {
  TRY_ASSIGN(const auto lock, begin_command());
  ++counts_.writes;
  Zone& zone = zones_.at(offset / shape_.zone_bytes);
  TRY(check_takes_changes(zone));
  EXPECT_NE(zone.condition, Condition::full);
  EXPECT_EQ(offset, zone.start + zone.written);
  EXPECT_LE(zone.written + from.size(), zone.capacity);
  EXPECT_LE(from.size(), limits().request_bytes);
  if (zone.condition == Condition::empty) {
    if (shape_.active_zones != 0 && active_zones() == shape_.active_zones) return fail(EOVERFLOW);
    if (shape_.open_zones != 0 &&
        std::ranges::count(zones_, true, &Zone::held_open) == shape_.open_zones) {
      return fail(ETOOMANYREFS);
    }
  }
  zone.written += from.size();
  zone.condition = zone.written == zone.capacity ? Condition::full : Condition::active;
  if (is_damaged(offset, from.size())) return fail(shape_.damage_errno);
  Bytes& stored = data_.at(offset / shape_.zone_bytes);
  stored.insert(stored.end(), from.begin(), from.end());
  return {};
}

Result<> DiskModel::reset(const Zone& zone) {
  TRY_ASSIGN(const auto lock, begin_command());
  ++counts_.resets;
  Zone& own = zones_.at(zone.start / shape_.zone_bytes);
  TRY(check_takes_changes(own));
  own.condition = Condition::empty;
  own.written = 0;
  own.held_open = false;
  data_.at(zone.start / shape_.zone_bytes) = Bytes();
  return {};
}

Result<> DiskModel::finish(const Zone& zone) {
  TRY_ASSIGN(const auto lock, begin_command());
  ++counts_.finishes;
  Zone& own = zones_.at(zone.start / shape_.zone_bytes);
  TRY(check_takes_changes(own));
  own.condition = Condition::full;
  own.held_open = false;
  return {};
}

Result<> DiskModel::flush() {
  TRY_ASSIGN(const auto lock, begin_command());
  ++counts_.flushes;
  return {};
}

DiskModel::Counts DiskModel::counts() {
  const std::lock_guard lock(mutex_);
  counts_.active_zones = active_zones();
  return counts_;
}

void DiskModel::set_condition(uint32_t zone, Condition condition) {
  const std::lock_guard lock(mutex_);
  zones_.at(zone).condition = condition;
}

void DiskModel::hold_open(uint32_t zone) {
  const std::lock_guard lock(mutex_);
  zones_.at(zone).condition = Condition::active;
  zones_.at(zone).held_open = true;
}

void DiskModel::set_write_protected(bool is_protected) {
  const std::lock_guard lock(mutex_);
  write_protected_ = is_protected;
}

void DiskModel::damage(uint32_t zone, uint64_t offset) {
  const std::lock_guard lock(mutex_);
  damaged_.insert(zones_.at(zone).start + offset);
}

void DiskModel::fail_all(int code) {
  const std::lock_guard lock(mutex_);
  failure_ = code;
}

void DiskModel::set_asleep(bool asleep) {
  const std::lock_guard lock(mutex_);
  asleep_ = asleep;
  woken_.notify_all();
}

Result<std::unique_lock<std::mutex>> DiskModel::begin_command() {
  std::unique_lock lock(mutex_);
  ++counts_.asleep;
  woken_.wait(lock, [this] { return !asleep_; });
  --counts_.asleep;
  if (failure_ != 0) return fail(failure_);
  return lock;
}

Result<> DiskModel::check_takes_changes(const Zone& zone) const {
  EXPECT_NE(zone.condition, Condition::conventional);
  if (write_protected_) return fail(EIO);
  if (zone.condition == Condition::read_only || zone.condition == Condition::offline) {
    return fail(shape_.worn_zone_errno);
  }
  return {};
}

bool DiskModel::is_damaged(uint64_t offset, size_t bytes) const {
  return damaged_.lower_bound(offset) != damaged_.lower_bound(offset + bytes);
}

uint32_t DiskModel::active_zones() const {
  return static_cast<uint32_t>(std::count_if(zones_.begin(), zones_.end(), [](const Zone& zone) {
    return zone.condition == Condition::active;
  }));
}

}  // namespace barefs::drivers
