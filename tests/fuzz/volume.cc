#include "tests/fuzz/volume.h"

#include <tuple>

#include "mkfs/check/check.h"
#include "tests/fuzz/specimen.h"
#include "tests/sim/boot.h"

namespace barefs::fuzz {
namespace {

// Runs a task that may fail, but must end.
template <class T>
Result<T> attempt(sim::Boot& boot, Task<Result<T>> task) {
  Result<T> result = boot.run(std::move(task));
  CHECK(result || result.error().code != EDEADLK);
  return result;
}

void use_file(sim::Boot& boot, fs::InodeId file) {
  fs::Volume& volume = *boot.volume;
  const Bytes patch(5000, 1);
  std::ignore = attempt(boot, volume.xattrs().list(file));
  std::ignore = attempt(boot, volume.inodes().link_target(file));
  if (!attempt(boot, volume.data().read(file, 0, 32 * kKiB))) return;
  std::ignore = attempt(boot, volume.ranges().seek_hole(file, 0));
  std::ignore = attempt(boot, volume.data().write(file, 100, patch));
  std::ignore = attempt(boot, volume.data().sync(file));
  std::ignore = attempt(boot, volume.ranges().truncate(file, 4000));
}

// Uses and then removes everything below a directory.
void use_tree(sim::Boot& boot, fs::InodeId directory, int depth) {
  constexpr int kMoreThanAllDirectories = 40;
  CHECK(depth < kMoreThanAllDirectories);
  fs::Names& names = boot.volume->names();
  const auto entries = attempt(boot, names.list(directory, 0, SIZE_MAX));
  if (!entries) return;
  for (const fs::DirectoryEntry& entry : *entries) {
    CHECK(entry.name.find('/') == std::string::npos);
    const Result<fs::Attributes> found = attempt(boot, names.lookup(directory, entry.name));
    if (!found) continue;
    const bool is_directory = found->inode.is_directory();
    if (is_directory) use_tree(boot, found->id, depth + 1);
    use_file(boot, found->id);
    const auto orphan = attempt(boot, is_directory ? names.rmdir(directory, entry.name)
                                                   : names.unlink(directory, entry.name));
    if (orphan && *orphan) boot.volume->inodes().release(**orphan);
  }
}

// Returns whether it mounted.
bool use_volume(emu::MemoryStore flash) {
  sim::Boot boot(flash, {.timed = false});
  auto mounted = attempt(boot, fs::Volume::mount(boot.loop, boot.emulator.device()));
  if (!mounted) return false;
  boot.volume = std::move(*mounted);
  use_tree(boot, fs::kRootInode, 0);
  std::ignore = attempt(boot, boot.volume->names().create(fs::kRootInode, "a", {.mode = S_IFREG}));
  std::ignore = attempt(boot, boot.volume->unmount());
  return true;
}

Result<mkfs::CheckReport> repair_volume(emu::Store& flash) {
  sim::Boot boot(flash, {.timed = false});
  const mkfs::CheckOptions options{.read_data = true, .repair = mkfs::Repair::all};
  return attempt(boot, mkfs::check(boot.loop, boot.emulator.device(), options));
}

}  // namespace

VolumeFate fuzz_volume(ByteView input) {
  constexpr size_t kMostInputBytes = 64;
  static const Specimen sound;
  Specimen specimen = sound;
  for (Decoder in(input.first(std::min(input.size(), kMostInputBytes))); in.remaining() >= 4;) {
    const uint8_t record = in.u8();
    const uint16_t offset = in.u16();
    specimen.alter(record, offset, in.u8());
  }

  VolumeFate fate{.mounted = use_volume(specimen.flash())};
  const Result<mkfs::CheckReport> report = repair_volume(specimen.flash());
  fate.was_clean = report && report->clean();
  fate.repaired = report && report->repaired;
  if (fate.repaired) CHECK(use_volume(specimen.flash()));
  return fate;
}

}  // namespace barefs::fuzz
