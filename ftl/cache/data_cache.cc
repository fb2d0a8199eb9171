#include "ftl/cache/data_cache.h"

#include <algorithm>

namespace barefs::ftl {

void arrange_in_page_groups(std::vector<Unit>& units, uint32_t group_slots) {
  std::sort(units.begin(), units.end());
  units.erase(std::unique(units.begin(), units.end()), units.end());
  std::vector<Unit> whole;
  std::vector<Unit> loose;
  for (size_t i = 0; i < units.size();) {
    const size_t last = i + group_slots - 1;
    if (units[i] % group_slots == 0 && last < units.size() && units[last] - units[i] == last - i) {
      while (i <= last) whole.push_back(units[i++]);
    } else {
      loose.push_back(units[i++]);
    }
  }
  whole.insert(whole.end(), loose.begin(), loose.end());
  units = std::move(whole);
}

std::optional<ByteView> DataCache::find(Unit unit) {
  const auto found = lines_.find(unit);
  if (found == lines_.end()) return std::nullopt;
  if (found->second.recency) clean_.splice(clean_.end(), clean_, *found->second.recency);
  return found->second.data.view();
}

void DataCache::write(Unit unit, ByteView data) {
  const auto found = lines_.find(unit);
  Line& line = found == lines_.end() ? add_clean_line(unit) : found->second;
  if (line.recency) {
    fresh_.push_back(unit);
    clean_.erase(*std::exchange(line.recency, std::nullopt));
  }
  copy_bytes(data, line.data.span());
}

void DataCache::offer(Unit unit, ByteView data_on_flash) {
  if (!contains(unit) && !is_full()) copy_bytes(data_on_flash, add_clean_line(unit).data.span());
}

void DataCache::drop(Unit unit) {
  const auto node = lines_.extract(unit);
  if (!node.empty() && node.mapped().recency) clean_.erase(*node.mapped().recency);
}

bool DataCache::is_full() const { return is_over_capacity(lines_.size() - clean_.size() + 1); }

void DataCache::make_due() {
  fresh_.insert(fresh_.end(), due_.begin(), due_.end());
  arrange_in_page_groups(fresh_, volume_.layout.group_slots());
  due_.assign(fresh_.begin(), fresh_.end());
  fresh_.clear();
}

std::optional<Payload> DataCache::take_due() {
  while (!due_.empty()) {
    const Unit unit = due_.front();
    due_.pop_front();
    const auto found = lines_.find(unit);
    if (found == lines_.end() || found->second.recency) continue;
    Line& line = found->second;
    line.recency = clean_.insert(clean_.end(), unit);
    return Payload{unit, line.data, unit_checksum(line.data.view())};
  }
  return std::nullopt;
}

// It takes over the memory of a line that it evicts, so a stream of reads allocates none.
DataCache::Line& DataCache::add_clean_line(Unit unit) {
  Buffer data;
  std::list<Unit> entry;
  while (!clean_.empty() && is_over_capacity(lines_.size() + 1)) {
    data = std::move(lines_.extract(clean_.front()).mapped().data);
    entry.clear();
    entry.splice(entry.end(), clean_, clean_.begin());
  }
  if (entry.empty()) {
    data = Buffer::uninitialized(kUnitBytes);
    entry.emplace_back();
  }
  entry.front() = unit;
  const auto recency = entry.begin();
  clean_.splice(clean_.end(), entry);
  return lines_[unit] = Line{std::move(data), recency};
}

bool DataCache::is_over_capacity(size_t lines) const {
  return lines * kUnitBytes + volume_.bytes_in_flight > capacity_bytes_;
}

}  // namespace barefs::ftl
