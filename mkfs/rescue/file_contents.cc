#include "mkfs/rescue/file_contents.h"

#include <algorithm>

#include "fs/data/extent_map.h"

namespace barefs::mkfs {
namespace {

class ContentsReader {
 public:
  ContentsReader(fs::Volume& volume, fs::InodeId id, const ContentsSink& sink)
      : volume_(volume), id_(id), sink_(sink) {}

  Task<Result<>> read_all(uint64_t size) {
    for (uint64_t offset = 0; offset < size;) {
      const Result<uint64_t> first = co_await volume_.ranges().seek_data(id_, offset);
      if (!first && first.error().code == ENXIO) break;
      if (!first) co_return fail(first.error());
      CO_TRY_ASSIGN(offset, co_await volume_.ranges().seek_hole(id_, *first));
      CO_TRY(co_await read_range(*first, offset));
    }
    co_return {};
  }

  void report_damage() {
    if (!damage_) return;
    sink_.on_damage(fmt::format("bytes {} to {} are damaged, and zeros take their place",
                                damage_->first, damage_->end - 1));
    damage_.reset();
  }

 private:
  // One damaged unit fails a whole read, so a step that fails is read again unit by unit.
  Task<Result<>> read_range(uint64_t offset, uint64_t end) {
    constexpr uint64_t kStepBytes = 256 * kKiB;  // As the kernel reads from a mount.
    uint64_t careful_until = 0;
    while (offset < end) {
      const bool is_careful = offset < careful_until;
      const uint64_t size = std::min(end - offset, is_careful ? fs::kUnitBytes : kStepBytes);
      const Result<std::vector<Buffer>> pieces =
          co_await volume_.data().read(id_, offset, static_cast<size_t>(size));
      CO_TRY(volume_.core().health.check_device());
      if (pieces) {
        CO_TRY(deliver(offset, *pieces));
        offset += size;
      } else if (is_careful) {
        CO_TRY_ASSIGN(const uint64_t next_unit, co_await skip_damage(offset / fs::kUnitBytes));
        const uint64_t next = std::min(end, next_unit * fs::kUnitBytes);
        note_damage({offset, next});
        offset = next;
      } else {
        careful_until = offset + size;
      }
    }
    co_return {};
  }

  Result<> deliver(uint64_t offset, const std::vector<Buffer>& pieces) const {
    for (const Buffer& piece : pieces) {
      TRY(sink_.on_data(offset, piece.view()));
      offset += piece.size();
    }
    return {};
  }

  // Yields the next unit that is worth trying. A range that is marked as lost may be terabytes of a
  // sparse file, so it is passed in one step, up to any unit that the journal has brought back.
  Task<Result<uint64_t>> skip_damage(uint64_t unit) {
    const fs::UnitRange one{unit, unit + 1};
    CO_TRY_ASSIGN(const auto extents, co_await fs::look_up_extents(volume_.store(), id_, one));
    if (extents.empty() || extents.front().kind != fs::ExtentKind::lost) co_return one.end;
    uint64_t end = extents.front().units.end;
    if (const fs::BufferedFile* file = volume_.data_path().buffer.find(id_)) {
      const auto restored = file->units.upper_bound(unit);
      if (restored != file->units.end()) end = std::min(end, restored->first);
    }
    co_return end;
  }

  void note_damage(fs::ByteRange range) {
    if (damage_ && damage_->end != range.first) report_damage();
    damage_ = fs::ByteRange{damage_.value_or(range).first, range.end};
  }

  fs::Volume& volume_;
  fs::InodeId id_;
  const ContentsSink& sink_;
  std::optional<fs::ByteRange> damage_;  // It may still grow.
};

}  // namespace

Task<Result<>> read_contents(fs::Volume& volume, fs::Attributes file, const ContentsSink& sink) {
  ContentsReader reader(volume, file.id, sink);
  const Result<> outcome = co_await reader.read_all(file.inode.size);
  reader.report_damage();
  co_return outcome;
}

}  // namespace barefs::mkfs
