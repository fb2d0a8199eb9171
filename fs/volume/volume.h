// A mounted volume. All of it runs on one event loop, and every operation is a Task, so one that
// waits for flash holds up no other. Permissions are the caller's business.
//
// Destroying a volume without unmount() is a crash: the device must be destroyed or powered off
// before the loop runs again. Tasks that use a volume must be destroyed before it.
#pragma once

#include <memory>
#include <optional>

#include "fs/files/file_data.h"
#include "fs/files/file_ranges.h"
#include "fs/files/inodes.h"
#include "fs/files/names.h"
#include "fs/files/xattrs.h"
#include "fs/maintain/balance/balancer.h"
#include "fs/maintain/clean/cleaner.h"
#include "fs/maintain/health/damaged_files.h"
#include "fs/maintain/health/loss_watch.h"
#include "fs/policy/options.h"
#include "fs/volume/recovery.h"
#include "fs/volume/volume_stats.h"

namespace barefs::fs {

class Volume {
 public:
  // Recovers from a power cut if there was one. A volume that is damaged or worn out mounts
  // read-only, and stats() says why. A factory image is made into a volume first.
  static Task<Result<std::unique_ptr<Volume>>> mount(EventLoop& loop, FlashDevice& device,
                                                     MountOptions options = {});

  // For mount(), and for tools that have worked on the core first. start() comes next.
  Volume(std::unique_ptr<FlashQueue> flash, std::unique_ptr<Core> core);
  Task<Result<>> start(std::vector<LoggedUnit> unapplied);

  // Ends when everything is on flash and the device is idle. No other operation may be running.
  Task<Result<>> unmount();

  // Makes everything durable that was accepted before the call.
  Task<Result<>> sync();

  [[nodiscard]] Inodes& inodes() { return inodes_; }
  [[nodiscard]] Names& names() { return names_; }
  [[nodiscard]] FileData& data() { return contents_; }
  [[nodiscard]] FileRanges& ranges() { return ranges_; }
  [[nodiscard]] Xattrs& xattrs() { return xattrs_; }

  // Waits until released inodes have given their space back.
  Task<SpaceReport> space();

  // Looks for chips and blocks of the index that have died while nothing used them.
  Task<> probe_flash();

  // Takes the files that have been healed off the list of damaged ones.
  Task<> review_damaged_files() { return damaged_files_.review(); }

  // Ends when the new label is safe.
  Task<Result<>> set_label(std::string label);

  [[nodiscard]] VolumeStats stats();
  [[nodiscard]] const Superblock& super() const { return core_->store.super(); }

  // The layers below, for maintenance.
  [[nodiscard]] Core& core() { return *core_; }
  [[nodiscard]] Store& store() { return store_; }
  [[nodiscard]] DataPath& data_path() { return data_; }
  [[nodiscard]] Cleaner& cleaner() { return cleaner_; }
  [[nodiscard]] const LossWatch& losses() const { return losses_; }

 private:
  static Task<Result<std::unique_ptr<Volume>>> recover_and_start(EventLoop& loop,
                                                                 FlashDevice& device,
                                                                 MountOptions options);
  [[nodiscard]] SpaceReport space_now() const;
  Task<Result<std::vector<InodeId>>> listed(KeyType list);
  Task<Result<>> finish_interrupted_work();
  Task<> await_ungrouped_data();
  Task<> commit_periodically();

  std::unique_ptr<FlashDevice> stand_in_;  // For a factory image that may only be read.
  std::unique_ptr<FlashQueue> flash_;
  std::unique_ptr<Core> core_;
  Store& store_;
  DataPath data_;
  Mover mover_;
  Cleaner cleaner_;
  Balancer balancer_;
  FileData contents_;
  FileRanges ranges_;
  Inodes inodes_;
  Names names_;
  Xattrs xattrs_;
  LossWatch losses_;
  DamagedFiles damaged_files_;
  std::optional<Task<>> committer_;  // Runs from start() to unmount(), if the volume is writable.
};

LossWatch watch_for_losses(Core& core);

// Whether programs must be read back on this device.
inline bool needs_verify(const FlashDevice& device, const MountOptions& options) {
  return options.verify || !device.geometry().reports_failures;
}

}  // namespace barefs::fs
