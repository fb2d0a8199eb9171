#include "mkfs/check/moved_data.h"

#include <algorithm>
#include <map>
#include <set>

#include "fs/data/extent_map.h"
#include "fs/space/flash_reader.h"

namespace barefs::mkfs {
namespace {

// One raw unit, or one compressed cluster with the parts of it that the file still uses.
struct MissingPiece {
  InodeId file{};
  std::vector<fs::Extent> parts;
};

// The stored bytes and their checksum. That of a raw unit has 32 bits, and that of a cluster 64.
using Fingerprint = std::pair<uint32_t, uint64_t>;

struct Match {
  uint32_t offset = 0;
  Fingerprint print;
  bool is_cluster = false;

  [[nodiscard]] uint32_t end() const { return offset + print.first; }
};

class MovedDataSearch {
 public:
  explicit MovedDataSearch(Draft& draft) : draft_(draft), reader_(draft.core().reader) {}

  Task<Result<>> want(const fs::DamagedRange& damage) {
    CO_TRY_ASSIGN(const std::vector<fs::Extent> extents,
                  co_await look_up_extents(draft_.store(), damage.inode, damage.bytes.units()));
    for (const fs::Extent& extent : extents) {
      if (extent.kind == fs::ExtentKind::zstd) want_cluster(damage.inode, extent);
      if (extent.kind != fs::ExtentKind::raw) continue;
      const fs::UnitRange units = extent.units.within(damage.bytes.units());
      for (uint64_t unit = units.first; unit < units.end; ++unit) {
        const fs::Extent part = extent.slice({unit, unit + 1});
        missing_.insert({{part.stored_bytes, part.unit_checksums.front()}, {damage.inode, {part}}});
        unit_sizes_.insert(part.stored_bytes);
      }
    }
    co_return {};
  }

  Task<Result<>> run() {
    std::vector<BlockId> blocks;
    for (const BlockId id : reader_.blocks().ids()) {
      const fs::Block& block = reader_.blocks()[id];
      const bool is_plain = block.role == fs::Role::free || block.role == fs::Role::closed;
      if (is_plain && block.index_bytes == 0) blocks.push_back(id);
    }
    std::ranges::sort(blocks, std::greater<>(),
                      [this](BlockId block) { return reader_.blocks()[block].record.opened_at; });
    for (size_t done = 0; done < blocks.size() && !missing_.empty(); ++done) {
      draft_.findings().progress("searching for moved data", done, blocks.size());
      CO_TRY(co_await search_block(blocks[done]));
    }
    co_return {};
  }

  [[nodiscard]] uint64_t bytes_found() const { return bytes_found_; }

 private:
  void want_cluster(InodeId file, const fs::Extent& extent) {
    const Fingerprint print{extent.stored_bytes, extent.cluster_checksum};
    cluster_sizes_.insert(extent.stored_bytes);
    for (auto [known, end] = missing_.equal_range(print); known != end; ++known) {
      const fs::Location at = known->second.parts.front().at;
      if (known->second.file == file && at == extent.at)
        return known->second.parts.push_back(extent);
    }
    missing_.insert({print, {file, {extent}}});
  }

  // The cleaner writes only such blocks. One in SLC mode has no upper pages, and its offsets would
  // mean other bytes.
  Task<Result<bool>> is_written_natively(BlockId block) {
    const Geometry& geometry = reader_.geometry();
    const uint32_t upper_page = geometry.pages_to_secure(CellMode::native, 1) - 1;
    const fs::Location at{block, CellMode::native, upper_page * geometry.page_bytes};
    CO_TRY_ASSIGN(const Buffer page, co_await reader_.read(at, geometry.page_bytes));
    co_return !geometry.has_slc_mode || !all_bytes_are(0xff, page.view());
  }

  Task<Result<>> search_block(BlockId block) {
    constexpr uint32_t kStepBytes = kMiB;
    constexpr uint32_t kLongestPiece = fs::kMaxStoredUnits * fs::kUnitBytes;
    const uint32_t block_bytes = reader_.geometry().block_bytes();
    CO_TRY_ASSIGN(const bool is_native, co_await is_written_natively(block));
    if (!is_native) co_return {};
    std::vector<Match> matches;
    for (uint32_t first = 0; first < block_bytes; first += kStepBytes) {
      const fs::Location at{block, CellMode::native, first};
      const uint32_t size = std::min(kStepBytes + kLongestPiece, block_bytes - first);
      CO_TRY_ASSIGN(const Buffer bytes, co_await reader_.read(at, size, Priority::ahead));
      if (all_bytes_are(0xff, bytes.view())) break;
      find_matches(bytes.view(), first, std::min(kStepBytes, size), matches);
    }
    for (size_t i = 0; i < matches.size(); ++i) {
      if (is_convincing(matches, i)) CO_TRY(co_await adopt(block, matches[i]));
    }
    co_return {};
  }

  // A piece begins on a page or a unit, where the last one ended, or with zstd's magic number.
  void find_matches(ByteView bytes, uint32_t base, uint32_t length, std::vector<Match>& matches) {
    constexpr std::string_view kZstdMagic = "\x28\xb5\x2f\xfd";
    const uint32_t step = std::min(reader_.geometry().page_bytes, fs::kUnitBytes);
    uint32_t offset = matches.empty() ? 0 : std::max(matches.back().end(), base) - base;
    while (offset < length) {
      const ByteView rest = bytes.subspan(offset);
      const bool is_cluster = text_of(rest).starts_with(kZstdMagic);
      std::optional<Fingerprint> print = identify(rest, is_cluster);
      if (print) {
        matches.push_back({base + offset, *print, is_cluster});
        offset += print->first;
        continue;
      }
      const uint32_t to_next_step = step - offset % step;
      const std::string_view near = text_of(rest).substr(0, to_next_step + kZstdMagic.size());
      offset += static_cast<uint32_t>(std::min<size_t>(to_next_step, near.find(kZstdMagic, 1)));
    }
  }

  std::optional<Fingerprint> identify(ByteView bytes, bool is_cluster) {
    for (const uint32_t size : is_cluster ? cluster_sizes_ : unit_sizes_) {
      if (size > bytes.size()) break;
      const ByteView piece = bytes.first(size);
      const Fingerprint print{size, is_cluster ? checksum_of(piece) : fs::unit_checksum(piece)};
      if (!is_cluster) comparisons_ += missing_.size();
      if (missing_.contains(print)) return print;
    }
    return {};
  }

  // Among billions of comparisons, some checksum of 32 bits matches by chance. So a lone raw unit
  // counts only while that chance is under one in a thousand, and later it needs a neighbour.
  [[nodiscard]] bool is_convincing(const std::vector<Match>& matches, size_t index) const {
    constexpr uint64_t kMostForALoneUnit = (uint64_t{1} << 32) / 1000;
    const Match& match = matches[index];
    return match.is_cluster || comparisons_ < kMostForALoneUnit ||
           (index > 0 && matches[index - 1].end() == match.offset) ||
           (index + 1 < matches.size() && matches[index + 1].offset == match.end());
  }

  Task<Result<>> adopt(BlockId block, Match match) {
    const auto entry = missing_.find(match.print);
    if (entry == missing_.end()) co_return {};
    MissingPiece& piece = entry->second;
    bool adopted = false;
    CO_TRY(co_await draft_.amend([&](Transaction& tx) -> Result<> {
      // A place with an owner holds other data, which merely has the same bytes.
      TRY_ASSIGN(const ByteView owner, tx.get(fs::owner_key(block, match.offset)));
      adopted = owner.empty();
      if (!adopted) return {};
      fs::UnitRange owned = piece.parts.front().units;
      owned.end = piece.parts.back().units.end;
      for (fs::Extent& part : piece.parts) {
        part.at = {block, CellMode::native, match.offset};
        TRY(map_extent(tx, piece.file, part));
      }
      return record_owner(
          tx, piece.file,
          {.kind = piece.parts.front().kind, .units = owned, .at = piece.parts.front().at});
    }));
    if (!adopted) co_return {};
    for (const fs::Extent& part : piece.parts) bytes_found_ += part.end_byte() - part.first_byte();
    missing_.erase(entry);
    co_return {};
  }

  Draft& draft_;
  fs::FlashReader& reader_;
  std::multimap<Fingerprint, MissingPiece> missing_;
  std::set<uint32_t> unit_sizes_;
  std::set<uint32_t> cluster_sizes_;
  uint64_t comparisons_ = 0;
  uint64_t bytes_found_ = 0;
};

}  // namespace

Task<Result<bool>> follow_moved_data(Draft& draft, const std::vector<fs::DamagedRange>& damage) {
  MovedDataSearch search(draft);
  for (const fs::DamagedRange& range : damage) {
    if (!range.marked) CO_TRY(co_await search.want(range));
  }
  CO_TRY(co_await search.run());
  if (search.bytes_found() == 0) co_return false;
  draft.findings().harmless(Problem::journal, kWholeVolume,
                            "{} of file data was found where the cleaner had put it",
                            format_size(search.bytes_found()));
  co_return true;
}

}  // namespace barefs::mkfs
