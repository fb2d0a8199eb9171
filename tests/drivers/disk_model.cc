#include "tests/drivers/disk_model.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "base/try.h"

namespace barefs::drivers {
namespace {

using Condition = Zone::Condition;

bool takes_changes(const Zone& zone) {
  EXPECT_NE(zone.condition, Condition::conventional);
  return zone.condition != Condition::read_only && zone.condition != Condition::offline;
}

}  // namespace

DiskModel::DiskModel(const DiskShape& shape)
    : shape_(shape), data_(shape.zones * shape.zone_bytes) {
  for (uint32_t i = 0; i < shape.zones; ++i) {
    zones_.push_back({i * shape.zone_bytes, shape.zone_bytes, shape.capacity_bytes, 0,
                      i < shape.conventional_zones ? Condition::conventional : Condition::empty});
  }
}

ZonedDisk::Limits DiskModel::limits() const {
  return {.write_unit_bytes = 512,
          .request_bytes = 32 << 10,
          .active_zones = shape_.active_zones,
          .volatile_cache = true};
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
  copy_bytes(ByteView(data_).subspan(offset, into.size()), into);
  return {};
}

Result<> DiskModel::write(uint64_t offset, ByteView from) {
  TRY_ASSIGN(const auto lock, begin_command());
  ++counts_.writes;
  Zone& zone = zones_.at(offset / shape_.zone_bytes);
  if (!takes_changes(zone)) return fail(shape_.worn_zone_errno);
  EXPECT_NE(zone.condition, Condition::full);
  EXPECT_EQ(offset, zone.start + zone.written);
  EXPECT_LE(zone.written + from.size(), zone.capacity);
  EXPECT_LE(from.size(), limits().request_bytes);
  if (zone.condition == Condition::empty && active_zones() == shape_.active_zones) {
    return fail(EOVERFLOW);
  }
  zone.written += from.size();
  zone.condition = zone.written == zone.capacity ? Condition::full : Condition::active;
  if (is_damaged(offset, from.size())) return fail(shape_.damage_errno);
  copy_bytes(from, ByteSpan(data_).subspan(offset));
  return {};
}

Result<> DiskModel::reset(const Zone& zone) {
  TRY_ASSIGN(const auto lock, begin_command());
  ++counts_.resets;
  Zone& own = zones_.at(zone.start / shape_.zone_bytes);
  if (!takes_changes(own)) return fail(shape_.worn_zone_errno);
  own.condition = Condition::empty;
  own.written = 0;
  std::fill_n(&data_[own.start], own.size, 0);
  return {};
}

Result<> DiskModel::finish(const Zone& zone) {
  TRY_ASSIGN(const auto lock, begin_command());
  ++counts_.finishes;
  Zone& own = zones_.at(zone.start / shape_.zone_bytes);
  if (!takes_changes(own)) return fail(shape_.worn_zone_errno);
  own.condition = Condition::full;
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
  woken_.wait(lock, [this] { return !asleep_; });
  if (failure_ != 0) return fail(failure_);
  return lock;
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
