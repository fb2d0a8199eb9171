#include "tests/sim/file_model.h"

#include "base/try.h"
#include "base/units.h"
#include "fs/format/extent.h"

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

std::string describe_versions(const Versions<Buffer>& unit, ByteView found) {
  std::string text;
  for (const auto& version : unit.all()) {
    const auto differs = std::ranges::mismatch(found, version.value.view()).in1;
    text += fmt::format(" step {} at byte {};", version.step, differs - found.begin());
  }
  return text;
}

}  // namespace

FileModel::FileModel(ByteView durable) : sizes_(durable.size()) {
  for (size_t unit = 0; unit * kUnitBytes < durable.size(); ++unit) {
    units_.emplace_back(padded_unit(unit_of(durable, unit)));
  }
}

void FileModel::write(Step step, uint64_t offset, ByteView bytes) {
  if (offset + bytes.size() > size()) resize(step, offset + bytes.size());
  while (!bytes.empty()) {
    Versions<Buffer>& unit = units_[offset / kUnitBytes];
    const size_t taken = std::min(bytes.size(), kUnitBytes - offset % kUnitBytes);
    const Buffer changed = Buffer::copy_of(unit.latest().view());
    copy_bytes(bytes.first(taken), changed.span().subspan(offset % kUnitBytes));
    unit.add(step, changed);
    offset += taken;
    bytes = bytes.subspan(taken);
  }
}

void FileModel::resize(Step step, uint64_t new_size) {
  static const Buffer zeros = Buffer::zeroed(kUnitBytes);
  const uint64_t kept_units = divide_up(new_size, kUnitBytes);
  while (units_.size() < kept_units) units_.emplace_back(zeros);
  for (uint64_t unit = kept_units; unit * kUnitBytes < size(); ++unit) {
    units_[unit].add(step, zeros);
  }
  if (new_size < size() && new_size % kUnitBytes != 0) {
    // The truncation may outlive the writes before it, and so cut off any earlier version.
    Versions<Buffer>& last = units_[new_size / kUnitBytes];
    for (const auto& earlier : std::vector(last.all().begin(), last.all().end())) {
      last.add(step, padded_unit(earlier.value.view().first(new_size % kUnitBytes)));
    }
  }
  sizes_.add(step, new_size);
}

void FileModel::settle(Step step) {
  sizes_.settle(step);
  for (Versions<Buffer>& unit : units_) unit.settle(step);
}

void FileModel::unsettle() {
  sizes_.unsettle();
  for (Versions<Buffer>& unit : units_) unit.unsettle();
}

bool FileModel::was_truncated_to(uint64_t size) const {
  return std::ranges::any_of(sizes_.all(), [size](const auto& then) { return then.value <= size; });
}

Bytes FileModel::read(uint64_t offset, uint64_t length) const {
  Bytes bytes;
  for (const uint64_t end = std::min(offset + length, size()); offset < end;) {
    const ByteView rest = units_[offset / kUnitBytes].latest().view().subspan(offset % kUnitBytes);
    const ByteView part = rest.first(std::min(rest.size(), end - offset));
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
  return {};
}

Result<> FileModel::check_unit(uint64_t unit, ByteView found) const {
  if (unit >= units_.size()) return fail(EIO, "it never had a unit {}", unit);
  const auto matches = [found](const Versions<Buffer>::Version& version) {
    return text_of(version.value.view()).starts_with(text_of(found));
  };
  if (std::ranges::any_of(units_[unit].all(), matches)) return {};
  return fail(EIO, "unit {} holds {} bytes and then zeros, and differs from{}", unit,
              text_of(found).find_last_not_of('\0') + 1, describe_versions(units_[unit], found));
}

}  // namespace barefs::sim
