#include "tests/sim/file_model.h"

#include "base/try.h"
#include "base/units.h"

namespace barefs::sim {
namespace {

using fs::kUnitBytes;

Buffer padded_unit(ByteView front) {
  Buffer unit = Buffer::zeroed(kUnitBytes);
  copy_bytes(front, unit.span());
  return unit;
}

ByteView unit_of(ByteView content, size_t unit) {
  const ByteView rest = content.subspan(unit * kUnitBytes);
  return rest.first(std::min<size_t>(rest.size(), kUnitBytes));
}

}  // namespace

FileModel::FileModel(ByteView durable) : sizes_(durable.size()) {
  for (size_t unit = 0; unit * kUnitBytes < durable.size(); ++unit) {
    units_.emplace_back(Content{padded_unit(unit_of(durable, unit))});
  }
}

void FileModel::write(Step step, uint64_t offset, ByteView bytes) {
  change(step, offset, bytes);
  if (offset % 4096 == 0 && bytes.size() % 4096 == 0 && bytes.size() <= 64 * kKiB) {
    atomic_writes_.push_back({step, fs::UnitRange::covering(offset, bytes.size())});
  }
}

void FileModel::zero(Step step, uint64_t offset, uint64_t length) {
  change(step, offset, Bytes(length));
}

void FileModel::change(Step step, uint64_t offset, ByteView bytes) {
  if (offset + bytes.size() > size()) resize(step, offset + bytes.size());
  while (!bytes.empty()) {
    Versions<Content>& unit = units_[offset / kUnitBytes];
    const size_t taken = std::min<uint64_t>(bytes.size(), kUnitBytes - offset % kUnitBytes);
    const Buffer changed = Buffer::copy_of(unit.latest().bytes.view());
    copy_bytes(bytes.first(taken), changed.span().subspan(offset % kUnitBytes));
    unit.add(step, {changed, taken == kUnitBytes ? step : unit.latest().base});
    offset += taken;
    bytes = bytes.subspan(taken);
  }
}

void FileModel::resize(Step step, uint64_t new_size) {
  static const Buffer zeros = Buffer::zeroed(kUnitBytes);
  const uint64_t kept_units = divide_up(new_size, kUnitBytes);
  while (units_.size() < kept_units) units_.emplace_back(Content{zeros});
  for (uint64_t unit = kept_units; unit * kUnitBytes < size(); ++unit) {
    units_[unit].add(step, {zeros, step});
  }
  if (new_size < size() && new_size % kUnitBytes != 0) {
    // The truncation may outlive the writes before it, and so cut off any earlier version.
    Versions<Content>& last = units_[new_size / kUnitBytes];
    for (const auto& earlier : std::vector(last.all().begin(), last.all().end())) {
      const auto& [bytes, base] = earlier.value;
      last.add(step, {padded_unit(bytes.view().first(new_size % kUnitBytes)), base});
    }
  }
  sizes_.add(step, new_size);
}

void FileModel::settle(Step step) {
  sizes_.settle(step);
  for (Versions<Content>& unit : units_) unit.settle(step);
}

void FileModel::unsettle() {
  sizes_.unsettle();
  for (Versions<Content>& unit : units_) unit.unsettle();
}

bool FileModel::was_truncated_to(uint64_t size) const {
  return std::ranges::any_of(sizes_.all(), [size](const auto& then) { return then.value <= size; });
}

Bytes FileModel::read(uint64_t offset, uint64_t length) const {
  Bytes bytes;
  for (const uint64_t end = std::min(offset + length, size()); offset < end;) {
    const ByteView rest =
        units_[offset / kUnitBytes].latest().bytes.view().subspan(offset % kUnitBytes);
    const ByteView part = rest.first(std::min<uint64_t>(rest.size(), end - offset));
    bytes.insert(bytes.end(), part.begin(), part.end());
    offset += part.size();
  }
  return bytes;
}

// What makes the file longer may reach flash in part.
bool FileModel::allows_size(uint64_t found) const {
  uint64_t smallest = UINT64_MAX;
  for (const auto& version : sizes_.all()) {
    smallest = std::min(smallest, version.value);
    if (smallest <= found && found <= version.value) return true;
  }
  return false;
}

Result<> FileModel::check(ByteView found, const std::set<uint64_t>& lost) const {
  if (!allows_size(found.size())) {
    return fail(EIO, "it has {} bytes; it had {} when synced, and {} at the cut", found.size(),
                sizes_.all().front().value, size());
  }
  for (size_t unit = 0; unit * kUnitBytes < found.size(); ++unit) {
    if (!lost.contains(unit)) TRY(check_unit(unit, unit_of(found, unit)));
  }
  for (const AtomicWrite& write : atomic_writes_) TRY(check_whole(write, found, lost));
  return {};
}

std::set<Step> FileModel::bases_matching(uint64_t unit, ByteView found) const {
  std::set<Step> bases;
  for (const auto& version : units_[unit].all()) {
    if (text_of(version.value.bytes.view()).starts_with(text_of(found)))
      bases.insert(version.value.base);
  }
  return bases;
}

// A unit that a later step has replaced whole says nothing of the write.
Result<> FileModel::check_whole(AtomicWrite write, ByteView found,
                                const std::set<uint64_t>& lost) const {
  static const Bytes past_the_end(kUnitBytes);
  std::optional<uint64_t> with;
  std::optional<uint64_t> without;
  for (uint64_t unit = write.units.first; unit < write.units.end; ++unit) {
    const std::set<Step> bases = bases_matching(
        unit, unit * kUnitBytes < found.size() ? unit_of(found, unit) : ByteView(past_the_end));
    if (bases.empty() || lost.contains(unit)) continue;
    if (bases == std::set{write.step}) with = unit;
    if (*bases.rbegin() < write.step) without = unit;
  }
  if (!with || !without) return {};
  return fail(EIO, "the write of step {} is torn: it is in unit {}, and not in unit {}", write.step,
              *with, *without);
}

Result<> FileModel::check_unit(uint64_t unit, ByteView found) const {
  if (unit >= units_.size()) return fail(EIO, "it never had a unit {}", unit);
  if (!bases_matching(unit, found).empty()) return {};
  std::string versions;
  for (const auto& version : units_[unit].all()) {
    const auto differs = std::ranges::mismatch(found, version.value.bytes.view()).in1;
    versions += fmt::format(" step {} at byte {};", version.step, differs - found.begin());
  }
  return fail(EIO, "unit {} holds {} bytes and then zeros, and differs from{}", unit,
              text_of(found).find_last_not_of('\0') + 1, versions);
}

}  // namespace barefs::sim
