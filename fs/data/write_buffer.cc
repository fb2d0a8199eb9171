#include "fs/data/write_buffer.h"

#include <algorithm>

#include "base/check.h"
#include "fs/policy/memory.h"
#include "fs/policy/placement.h"

namespace barefs::fs {

bool BufferedFile::may_commit(const UnitCopy& copy) const {
  const auto found = units.find(copy.unit);
  return found != units.end() && copy.version >= found->second.dirty_since;
}

void BufferedFile::note_patch(uint64_t unit) {
  if (!writes_in_flight.empty() && units.contains(unit) && !waiting.contains(unit)) {
    write_barrier = *writes_in_flight.rbegin();
  }
}

void BufferedFile::stamp(Inode& inode) const {
  if (!modified) return;
  inode.modified = *modified;
  inode.changed = std::max(inode.changed, *modified);
}

WriteBuffer::WriteBuffer(Store& store, const WriteThrottle& throttle, const Topology& topology)
    : store_(store),
      throttle_(throttle),
      memory_bytes_(MemoryShares::of(store.options(), topology.geometry).data),
      bytes_in_open_rows_(std::min(memory_bytes_, bytes_in_open_rows(topology))),
      suits_volleys_(suits_volleys(topology)),
      writers_(store.loop()),
      room_(store.loop()),
      writer_due_(store.loop()) {}

WriteBuffer::Handle WriteBuffer::open(InodeId id) {
  const auto [entry, is_new] = files_.try_emplace(id, store_.loop(), id);
  BufferedFile& file = entry->second;
  if (is_new) file.last_commit = last_forgotten_commit_;
  ++file.users;
  return {&file, Close{this}};
}

void WriteBuffer::close(BufferedFile& file) {
  if (--file.users > 0 || !file.units.empty()) return;
  last_forgotten_commit_ = std::max(last_forgotten_commit_, file.last_commit);
  files_.erase(InodeId{file.id});
}

BufferedFile* WriteBuffer::find(InodeId id) {
  const auto found = files_.find(id);
  return found == files_.end() ? nullptr : &found->second;
}

WriteBuffer::Handle WriteBuffer::next_waiting_file(InodeId id) {
  if (waiting_files_.empty()) return {nullptr, Close{this}};
  const auto next = waiting_files_.upper_bound(id);
  return open(next == waiting_files_.end() ? *waiting_files_.begin() : *next);
}

std::vector<InodeId> WriteBuffer::dirty_files() const {
  std::vector<InodeId> dirty;
  for (const auto& [id, file] : files_) {
    if (!file.units.empty()) dirty.push_back(id);
  }
  return dirty;
}

void WriteBuffer::overlay(InodeId id, Inode& inode) const {
  const auto found = files_.find(id);
  if (found == files_.end()) return;
  inode.size = std::max(inode.size, found->second.size);
  inode.units += found->second.fresh_units;
  found->second.stamp(inode);
}

// While the cleaner sets the pace, a long queue would only make syncs wait.
// Writers get three quarters of the memory, so that the read cache keeps some, and at the least an
// eighth of that. With a fixed share, a sync of barefs-tune's `aged-syncs` takes 2.8 times as long.
uint64_t WriteBuffer::target_bytes() const {
  const double share = 0.75 * std::max(0.125, 1 - 2 * throttle_.pressure());
  return static_cast<uint64_t>(share *
                               static_cast<double>(memory_bytes_ - held_units_ * kUnitBytes));
}

bool WriteBuffer::is_worth_writing_back() const {
  const uint64_t due_units = waiting_units_ - held_units_;
  return due_units > 0 && due_units * kUnitBytes >= target_bytes() / 8;
}

// The last quarter takes what is written while a volley is on its way.
bool WriteBuffer::wants_writeback() const {
  const bool gathers_volley = suits_volleys_ && store_.loop().now() < reading_until_;
  return is_worth_writing_back() && (!gathers_volley || flowing_bytes() >= target_bytes() / 4 * 3);
}

// That is far longer than a busy program pauses between its reads.
void WriteBuffer::note_read() {
  reading_until_ = store_.loop().now() + std::chrono::milliseconds(250);
}

Task<Result<>> WriteBuffer::wait_for_room() {
  const Mutex::Lock lock = co_await writers_.lock();
  while (true) {
    CO_TRY(store_.check_writable());
    limit_bytes_ = std::max(limit_bytes_, target_bytes() + bytes_in_open_rows_);
    if (flowing_bytes() < limit_bytes_) co_return {};
    // A writer that keeps the buffer full waits far more often than this.
    constexpr Nanos kLately = std::chrono::milliseconds(250);
    full_until_ = store_.loop().now() + kLately;
    if (wants_writeback()) writer_due_.notify_all();
    co_await room_.wait();
  }
}

void WriteBuffer::put(BufferedFile& file, uint64_t unit, Buffer data, const Extent* mapped,
                      uint32_t price) {
  CHECK(data.size() == kUnitBytes);
  const auto [entry, is_new] = file.units.try_emplace(unit);
  DirtyUnit& dirty = entry->second;
  dirty.data = std::move(data);
  dirty.version = ++version_;
  dirty.logged = false;
  if (is_new) {
    dirty.dirty_since = dirty.version;
    dirty.fresh = mapped == nullptr;
    dirty.paid = dirty.fresh ? 0 : mapped->unit_charge();
    if (dirty.fresh) ++file.fresh_units;
  }
  pay_up_to(dirty, price);
  UnitRange& unlogged = file.maybe_unlogged;
  unlogged = {unlogged.empty() ? unit : std::min(unlogged.first, unit),
              std::max(unlogged.end, unit + 1)};
  start_waiting(file, unit);
}

void WriteBuffer::pay_up_to(DirtyUnit& unit, uint32_t price) {
  if (price <= unit.paid) return;
  store_.promise(price - unit.paid);
  unit.promised += price - unit.paid;
  unit.paid = price;
}

// It becomes a new version, so that it stays when the logged one arrives.
void WriteBuffer::keep_waiting(BufferedFile& file, uint64_t unit) {
  file.units.at(unit).version = ++version_;
  start_waiting(file, unit);
}

void WriteBuffer::start_waiting(BufferedFile& file, uint64_t unit) {
  if (file.waiting.empty()) waiting_files_.insert(file.id);
  if (file.waiting.insert(unit).second) ++waiting_units_;
  if (wants_writeback()) writer_due_.notify_all();
  store_.activity().notify_all();
}

// The other half keeps the chips busy.
uint64_t WriteBuffer::most_held_bytes() const { return memory_bytes_ / 2; }

void WriteBuffer::hold(BufferedFile& file, UnitRange range) {
  if ((held_units_ + range.count()) * kUnitBytes > most_held_bytes()) return;
  for (uint64_t unit = range.first; unit < range.end; ++unit) {
    if (!std::exchange(file.units.at(unit).held, true)) ++held_units_;
  }
}

void WriteBuffer::stop_waiting(BufferedFile& file, uint64_t unit, DirtyUnit& dirty) {
  if (std::exchange(dirty.held, false)) {
    --held_units_;
    limit_bytes_ += kUnitBytes;  // It takes no more memory than before, so no writer need wait.
  }
  waiting_units_ -= file.waiting.erase(unit);
  if (!file.waiting.empty()) return;
  waiting_files_.erase(file.id);
  file.groups.clear();
}

UnitCopy WriteBuffer::take(BufferedFile& file, uint64_t unit) {
  DirtyUnit& dirty = file.units.at(unit);
  stop_waiting(file, unit, dirty);
  ++copies_;
  CHECK(file.size > unit * kUnitBytes);
  const uint64_t bytes = std::min<uint64_t>(kUnitBytes, file.size - unit * kUnitBytes);
  return {unit, dirty.version, dirty.data, static_cast<uint32_t>(bytes), dirty.logged, dirty.paid};
}

void WriteBuffer::arrived(BufferedFile& file, std::span<const UnitCopy> copies, bool committed) {
  // The limit comes down at half the speed at which the buffer drains, so writers never stop.
  limit_bytes_ = std::min(limit_bytes_, flowing_bytes());
  limit_bytes_ -= std::min<uint64_t>(limit_bytes_, copies.size() * kUnitBytes / 2);
  copies_ -= copies.size();
  room_.notify_all();
  for (const UnitCopy& copy : copies) {
    if (!committed || !file.may_commit(copy)) continue;
    DirtyUnit& dirty = file.units.at(copy.unit);
    const bool is_newest = dirty.version == copy.version;
    withdraw_promise(file, dirty, is_newest ? 0 : dirty.paid - copy.paid);
    dirty.dirty_since = copy.version + 1;
    if (is_newest) file.units.erase(copy.unit);
  }
}

void WriteBuffer::drop(BufferedFile& file, UnitRange range) {
  if (range.empty()) return;
  auto entry = file.units.lower_bound(range.first);
  for (; entry != file.units.end() && entry->first < range.end; entry = file.units.erase(entry)) {
    withdraw_promise(file, entry->second);
    stop_waiting(file, entry->first, entry->second);
    // A sync that was to write this unit must now wait for the change that took it away.
    file.last_commit = store_.position();
  }
  room_.notify_all();
}

void WriteBuffer::truncate(BufferedFile& file, uint64_t size) {
  file.size = size;
  drop(file, {divide_up(size, kUnitBytes), kMaxFileUnits});
  if (size > 0) file.groups.remove({(size - 1) / kUnitBytes, kMaxFileUnits});
}

void WriteBuffer::withdraw_promises(BufferedFile& file, UnitRange range) {
  auto entry = file.units.lower_bound(range.first);
  for (; entry != file.units.end() && entry->first < range.end; ++entry) {
    withdraw_promise(file, entry->second);
  }
}

void WriteBuffer::withdraw_promise(BufferedFile& file, DirtyUnit& unit, uint32_t kept) {
  if (std::exchange(unit.fresh, false)) --file.fresh_units;
  kept = std::min(kept, unit.promised);
  store_.withdraw_promise(std::exchange(unit.promised, kept) - kept);
}

}  // namespace barefs::fs
