#include "api/open_volume.h"

#include <unistd.h>

namespace barefs::api {
namespace {

// Whoever can open the device can change any byte of the volume, and so counts as root.
fs::Caller all_powerful_caller(const VolumeOptions& options) {
  return {.uid = options.uid.value_or(::geteuid()),
          .gid = options.gid.value_or(::getegid()),
          .look_up_privileges = [] { return fs::Privileges{.capabilities = UINT64_MAX}; }};
}

fs::PosixOptions posix_options_of(const VolumeOptions& options) {
  const bool keeps_times = options.access_times && !options.read_only;
  const fs::AtimePolicy policy = keeps_times ? fs::AtimePolicy::relative : fs::AtimePolicy::never;
  return {.file_atime = policy, .directory_atime = policy};
}

}  // namespace

OpenVolume::OpenVolume(fs::Volume& volume, const VolumeOptions& options)
    : volume_(volume),
      caller_(all_powerful_caller(options)),
      files_(volume, posix_options_of(options),
             [this](fs::InodeId id) { return held_.contains(id); }),
      held_(volume.store().loop(),
            [this](fs::InodeId id) {
              if (!is_abandoned_) files_.forget(id);
            }),
      names_(volume.store().loop()) {}

Task<Result<Found>> OpenVolume::find(std::string_view path, LastLink last) {
  const auto final_link = last == LastLink::follow ? fs::FinalLink::follow : fs::FinalLink::keep;
  CO_TRY_ASSIGN(const fs::Attributes found,
                co_await fs::find_path(volume_, std::string(path), final_link));
  co_return hold(found);
}

uint64_t OpenVolume::add_file(OpenFile file) {
  open_files_.emplace(++files_opened_, std::move(file));
  return files_opened_;
}

Result<OpenFile> OpenVolume::file(uint64_t number) const {
  const auto found = open_files_.find(number);
  if (found == open_files_.end()) return fail(EBADF, "the file is closed");
  return found->second;
}

Result<> OpenVolume::close_file(uint64_t number) {
  TRY(file(number));
  open_files_.erase(number);
  return {};
}

}  // namespace barefs::api
