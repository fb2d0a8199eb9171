#include "tests/sim/repair.h"

#include "mkfs/check/check.h"
#include "tests/sim/boot.h"
#include "tests/sim/home.h"

namespace barefs::sim {
namespace {

using fs::kUnitBytes;

struct ReadableFile {
  const Model* model = nullptr;
  FileId id = 0;
  std::set<uint64_t> units;
  bool is_whole = false;
};
using ReadableFiles = std::map<fs::InodeId, ReadableFile>;

// Returns the units that can be read, each of which must be right.
Result<std::set<uint64_t>> check_units(Boot& boot, fs::InodeId inode, const ReadableFile& file,
                                       uint64_t size) {
  const auto model = file.model->files.find(file.id);
  if (model == file.model->files.end()) return fail(EIO, "file {} has come back", file.id);
  std::set<uint64_t> readable;
  for (uint64_t unit = 0; unit * kUnitBytes < size; ++unit) {
    const Result<Bytes> bytes =
        boot.run(read_bytes(*boot.volume, inode, unit * kUnitBytes, kUnitBytes));
    if (!bytes && bytes.error().code == EIO) continue;
    TRY(bytes);
    if (const Result<> right = model->second.check_unit(unit, *bytes); !right) {
      return fail(EILSEQ, "file {}: {}", file.id, right.error().describe());
    }
    readable.insert(unit);
  }
  return readable;
}

Result<ReadableFiles> read_what_is_left(emu::MemoryStore& flash, const std::vector<Model>& models) {
  ReadableFiles files;
  Boot boot(flash, {.timed = false});
  if (!boot.mount({.read_only = true})) return files;
  fs::Names& names = boot.volume->names();
  for (size_t index = 0; index < models.size() * Home::kSides; ++index) {
    const size_t client = index / Home::kSides;
    const Result<fs::Attributes> directory =
        boot.run(names.lookup(fs::kRootInode, directory_name(client, index % Home::kSides)));
    if (!directory) continue;
    const auto entries = boot.run(names.list(directory->id, 0, SIZE_MAX));
    for (const fs::DirectoryEntry& entry : entries.value_or(std::vector<fs::DirectoryEntry>())) {
      const Result<fs::Attributes> stat = boot.run(names.lookup(directory->id, entry.name));
      if (!stat) continue;
      ReadableFile& file = files[stat->id] = {&models[client], stat->inode.uid};
      TRY_ASSIGN(file.units, check_units(boot, stat->id, file, stat->inode.size));
      file.is_whole = file.units.size() == divide_up(stat->inode.size, kUnitBytes);
    }
  }
  return files;
}

// The journal after a gap may delete or truncate a file, as its client had asked.
Result<> check_kept(Boot& boot, fs::InodeId inode, const ReadableFile& before) {
  const Result<fs::Attributes> stat = boot.run(boot.volume->inodes().get(inode));
  if (!stat) {
    if (!before.model->trees.latest().has(before.id) || before.units.empty()) return {};
    return fail(EIO, "the repair has lost file {}", before.id);
  }
  const uint64_t size = stat->inode.size;
  TRY_ASSIGN(const std::set<uint64_t> after, check_units(boot, inode, before, size));
  if (before.is_whole && after.size() < divide_up(size, kUnitBytes)) {
    return fail(EIO, "file {} could be read to its end before the repair, and not after",
                before.id);
  }
  for (const uint64_t unit : before.units) {
    const bool was_truncated =
        before.model->files.at(before.id).was_truncated_to(unit * kUnitBytes);
    if (after.contains(unit) || (unit * kUnitBytes >= size && was_truncated)) continue;
    return fail(EIO, "the repair has lost unit {} of file {}", unit, before.id);
  }
  return {};
}

}  // namespace

Result<> check_repair(emu::MemoryStore& flash, std::vector<Model>& models) {
  for (Model& model : models) model.forget_syncs_after(Nanos::min());
  TRY(read_what_is_left(flash, models));  // A torn page reads well once, and then no more.
  TRY_ASSIGN(const ReadableFiles before, read_what_is_left(flash, models));
  Result<mkfs::CheckReport> report;
  {
    Boot boot(flash);
    boot.emulator.faults() = {};
    const mkfs::CheckOptions options{.read_data = true, .repair = mkfs::Repair::all};
    report = boot.run(mkfs::check(boot.loop, boot.emulator.device(), options));
  }
  // Too little flash may be left to write a repair, but it must then have done no harm.
  if (!report && report.error().code == EDEADLK) return fail(report.error());
  if (report && !report->clean() && !report->repaired) {
    return fail(EUCLEAN, "fsck -y has left errors: {}", report->describe());
  }
  if (before.empty()) return {};
  Boot boot(flash, {.timed = false});
  TRY(boot.mount({.read_only = true}));
  for (const auto& [inode, file] : before) {
    const Result<> kept = check_kept(boot, inode, file);
    if (kept) continue;
    return fail(EIO, "{}; fsck said: {}", kept.error().describe(),
                report ? report->describe() : report.error().describe());
  }
  return {};
}

}  // namespace barefs::sim
