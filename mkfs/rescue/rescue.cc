#include "mkfs/rescue/rescue.h"

#include <algorithm>

#include "fs/posix/path_walk.h"
#include "fs/volume/first_mount.h"
#include "mkfs/check/steps.h"

namespace barefs::mkfs {
namespace {

constexpr fs::MountOptions kOnlyReading{.read_only = true};

Task<Result<>> read_items_of_path(fs::Volume& volume, std::string path) {
  CO_TRY_ASSIGN(const fs::Attributes found,
                co_await fs::find_path(volume, std::move(path), fs::FinalLink::follow));
  const fs::KeyRange items{key_of(found.id, KeyType::inode),
                           key_of(found.id, KeyType::extent, fs::kLastOffset)};
  CO_TRY(co_await volume.store().for_each(items, [](const Item& /*item*/) { return Result<>(); }));
  if (!found.inode.is_directory()) co_return {};
  CO_TRY_ASSIGN(const auto entries, co_await sorted_entries(volume, found.id));
  for (const fs::DirectoryEntry& entry : entries) CO_TRY(co_await volume.inodes().get(entry.inode));
  co_return {};
}

// Yields null unless the volume mounts without damage, and the path is whole.
Task<std::unique_ptr<fs::Volume>> mount_if_whole(EventLoop& loop, FlashDevice& device,
                                                 std::string path) {
  Result<std::unique_ptr<fs::Volume>> mounted =
      co_await fs::Volume::mount(loop, device, kOnlyReading);
  if (!mounted) co_return nullptr;
  fs::Volume& volume = **mounted;
  const Result<> read = co_await read_items_of_path(volume, std::move(path));
  if (read && !volume.core().health.reason()) co_return std::move(*mounted);
  std::ignore = co_await volume.unmount();
  co_return nullptr;
}

Task<Result<>> work_and_unmount(fs::Volume& volume, const RescueWork& work) {
  const Result<> outcome = co_await work(volume);
  std::ignore = co_await volume.unmount();  // It has nothing to write.
  co_return outcome;
}

void report_lost_metadata(const CheckReport& report, const LossHandler& on_loss) {
  for (const Finding& finding : report.findings) {
    if (finding.gravity == Gravity::loss && !finding.bytes) on_loss(finding.describe());
  }
  if (report.findings.size() == kMostFindings) on_loss("there is more damage than can be listed");
}

Task<Result<>> work_on_draft(std::unique_ptr<FlashQueue> flash, Draft& draft,
                             const RescueWork& work, const LossHandler& on_loss) {
  fs::Recovered recovered = draft.release();
  fs::Volume volume(std::move(flash), std::move(recovered.core));
  const Result<> started = co_await volume.start(std::move(recovered.units));
  if (!started) on_loss("the latest synced writes are missing: " + started.error().describe());
  co_return co_await work_and_unmount(volume, work);
}

}  // namespace

Task<Result<>> rescue(EventLoop& loop, FlashDevice& given, RescueOptions options, RescueWork work) {
  CO_TRY_ASSIGN(const fs::Unpacked unpacked,
                co_await fs::unpack_factory_image(loop, given, kOnlyReading));
  FlashDevice& device = unpacked.device_for(given);
  if (options.only) {
    const std::unique_ptr<fs::Volume> whole = co_await mount_if_whole(loop, device, *options.only);
    if (whole) co_return co_await work_and_unmount(*whole, work);
  }

  const CheckOptions checking{.progress = options.progress};
  CheckReport report;
  Findings findings(checking, report);
  auto flash = std::make_unique<FlashQueue>(loop, device);
  const Result<std::unique_ptr<Draft>> draft = co_await draft_repair(*flash, findings);
  co_await flash->drain();
  if (draft) {
    report_lost_metadata(report, options.on_loss);
    co_return co_await work_on_draft(std::move(flash), **draft, work, options.on_loss);
  }

  // A check refuses a volume with newer features, even those that a reader may ignore.
  if (draft.error().code != ENOTSUP) co_return fail(draft.error());
  flash.reset();
  CO_TRY_ASSIGN(const auto volume, co_await fs::Volume::mount(loop, device, kOnlyReading));
  if (const auto& damage = volume->core().health.reason()) options.on_loss(*damage);
  co_return co_await work_and_unmount(*volume, work);
}

Task<Result<std::vector<fs::DirectoryEntry>>> sorted_entries(fs::Volume& volume,
                                                             fs::InodeId directory) {
  std::vector<fs::DirectoryEntry> entries;
  const auto add = [&entries](const Item& item) -> Result<> {
    TRY_ASSIGN(fs::DirectoryEntry entry, fs::DirectoryEntry::decode(item.key, item.value));
    entries.push_back(std::move(entry));
    return {};
  };
  CO_TRY(co_await volume.store().for_each(keys_from(key_of(directory, KeyType::entry)), add));
  std::ranges::sort(entries, {}, &fs::DirectoryEntry::name);
  co_return entries;
}

}  // namespace barefs::mkfs
