// An open Volume: each call goes to the volume's thread.
#include <algorithm>

#include "api/attribute_calls.h"
#include "api/name_calls.h"
#include "api/session.h"
#include "api/volume.h"
#include "base/log.h"

namespace barefs {
namespace {

using api::call_about;
using api::Found;
using api::OpenVolume;
using SessionPtr = std::shared_ptr<api::Session>;

// `work` takes the OpenVolume and what the path leads to.
template <class T, class Work>
Result<T> call_on_path(const SessionPtr& session, std::string_view path, LastLink last,
                       const Work& work) {
  return call_about<T>(path, session.get(), [&](OpenVolume& open) -> Task<Result<T>> {
    CO_TRY_ASSIGN(const Found found, co_await open.find(path, last));
    co_return co_await work(open, found);
  });
}

template <class T, class Work>
Result<T> call_on_volume(const SessionPtr& session, const Work& work) {
  if (!session) return fail(EBADF, "no volume is open");
  return call_about<T>(session->device_name(), session.get(), work);
}

Result<> call_to_make(const SessionPtr& session, std::string_view path, const fs::NewInode& child) {
  return call_about<void>(path, session.get(),
                          [&](OpenVolume& open) { return make_entry(open, path, child); });
}

Result<fs::NewInode> special_inode(FileType type, uint32_t permissions, uint32_t device_major,
                                   uint32_t device_minor) {
  // What Linux's dev_t can carry through a mount.
  constexpr uint32_t kMostMajor = (1U << 12) - 1;
  constexpr uint32_t kMostMinor = (1U << 20) - 1;
  TRY(api::check_permissions(permissions));
  if (type == FileType::fifo) return fs::NewInode{.mode = S_IFIFO | permissions};
  if (type == FileType::socket) return fs::NewInode{.mode = S_IFSOCK | permissions};
  if (type != FileType::character_device && type != FileType::block_device) {
    return fail(EINVAL, "a special file is a FIFO, a socket or a device");
  }
  if (device_major > kMostMajor || device_minor > kMostMinor) {
    return fail(EINVAL, "a device's numbers are at most {} and {}", kMostMajor, kMostMinor);
  }
  const uint32_t kind = type == FileType::block_device ? S_IFBLK : S_IFCHR;
  return fs::NewInode{.mode = kind | permissions,
                      .device = uint64_t{device_major} << 32 | device_minor};
}

Task<Result<VolumeStatus>> report_status(OpenVolume& open) {
  co_await open.files().space();
  fs::Volume& volume = open.volume();
  const fs::VolumeStats stats = volume.stats();
  const Geometry& geometry = volume.core().topology.geometry;
  const VolumeStatus status{.label = volume.super().label,
                            .uuid = volume.super().uuid,
                            .usable_bytes = stats.space.usable_bytes,
                            .used_bytes = stats.space.used_bytes,
                            .files = stats.space.inodes,
                            .read_only = !volume.store().check_writable(),
                            .read_only_reason = stats.read_only_reason.value_or(""),
                            .problems = stats.health.problems,
                            .reserve_blocks = stats.health.reserve_blocks,
                            .life_used_percent = stats.health.life_used_percent,
                            .damaged_files = stats.health.damaged_files,
                            .page_bytes = geometry.page_bytes,
                            .block_bytes = geometry.block_bytes(),
                            .bytes_read = stats.host.bytes_read,
                            .bytes_written = stats.host.bytes_written,
                            .bytes_moved = stats.cleaner.bytes_moved,
                            .pages_read = stats.flash.pages_read,
                            .pages_programmed = stats.flash.pages_programmed,
                            .blocks_erased = stats.flash.blocks_erased};
  co_return status;
}

}  // namespace

Result<Volume> Volume::open(const std::string& device, const VolumeOptions& options) {
  Volume volume;
  TRY_ASSIGN(volume.session_, api::Session::start(device, options));
  return volume;
}

Volume::Volume() = default;
Volume::Volume(Volume&& other) noexcept = default;

Volume& Volume::operator=(Volume&& other) noexcept {
  Volume replaced(std::move(other));
  std::swap(session_, replaced.session_);
  return *this;
}

Volume::~Volume() {
  if (!session_ || session_->has_ended()) return;
  if (const Result<> closed = close(); !closed)
    log_line(Severity::error, closed.error().describe());
}

Result<> Volume::close() const {
  if (!session_) return fail(EBADF, "no volume is open");
  return session_->end(api::Session::Ending::close);
}

Result<> Volume::cut_power() const {
  if (!session_) return fail(EBADF, "no volume is open");
  if (!device::names_image(session_->device_name())) {
    return fail(ENOTSUP, "{}: only an image's power can be cut", session_->device_name());
  }
  return session_->end(api::Session::Ending::power_cut);
}

Result<> Volume::sync() const {
  return call_on_volume<void>(session_, [](OpenVolume& open) { return open.volume().sync(); });
}

Result<VolumeStatus> Volume::status() const {
  return call_on_volume<VolumeStatus>(session_, &report_status);
}

Result<> Volume::set_label(std::string_view label) const {
  return call_on_volume<void>(
      session_, [&](OpenVolume& open) { return open.volume().set_label(std::string(label)); });
}

Result<File> Volume::open_file(std::string_view path, const OpenOptions& options) const {
  TRY_ASSIGN(const uint64_t number,
             call_about<uint64_t>(path, session_.get(), [&](OpenVolume& open) {
               return api::open_file(open, path, options);
             }));
  return File(session_, number, path);
}

Result<> Volume::make_directory(std::string_view path, uint32_t permissions) const {
  TRY(with_context(path, api::check_permissions(permissions)));
  // mkdir(2) takes no set-id bits.
  return call_to_make(session_, path, {.mode = S_IFDIR | (permissions & (S_ISVTX | ACCESSPERMS))});
}

Result<> Volume::make_symlink(std::string_view target, std::string_view path) const {
  if (target.empty()) return fail(ENOENT, "{}: a link's target cannot be empty", path);
  if (target.find('\0') != std::string_view::npos) {
    return fail(EINVAL, "{}: a link's target cannot hold a NUL", path);
  }
  return call_to_make(session_, path,
                      {.mode = S_IFLNK | ACCESSPERMS, .link_target = std::string(target)});
}

Result<> Volume::make_special(std::string_view path, FileType type, uint32_t permissions,
                              uint32_t device_major, uint32_t device_minor) const {
  TRY_ASSIGN(const fs::NewInode child,
             with_context(path, special_inode(type, permissions, device_major, device_minor)));
  return call_to_make(session_, path, child);
}

Result<> Volume::link(std::string_view existing, std::string_view path) const {
  return call_about<void>(fmt::format("linking {} as {}", existing, path), session_.get(),
                          [&](OpenVolume& open) { return link_entry(open, existing, path); });
}

Result<> Volume::remove_file(std::string_view path) const {
  return call_about<void>(path, session_.get(), [&](OpenVolume& open) {
    return remove_entry(open, path, /*is_directory=*/false);
  });
}

Result<> Volume::remove_directory(std::string_view path) const {
  return call_about<void>(path, session_.get(), [&](OpenVolume& open) {
    return remove_entry(open, path, /*is_directory=*/true);
  });
}

Result<> Volume::rename(std::string_view from, std::string_view to, RenameMode mode) const {
  return call_about<void>(fmt::format("renaming {} to {}", from, to), session_.get(),
                          [&](OpenVolume& open) { return rename_entry(open, from, to, mode); });
}

Result<std::vector<DirectoryEntry>> Volume::list(std::string_view path) const {
  auto entries = call_about<std::vector<DirectoryEntry>>(
      path, session_.get(), [&](OpenVolume& open) { return list_entries(open, path); });
  if (entries) std::ranges::sort(*entries, {}, &DirectoryEntry::name);
  return entries;
}

Result<std::string> Volume::read_link(std::string_view path) const {
  const auto read = [](OpenVolume& open, const Found& link) -> Task<Result<std::string>> {
    CO_TRY_ASSIGN(std::string target, co_await open.volume().inodes().link_target(link.id()));
    co_await open.files().note_access(link.id());
    co_return target;
  };
  return call_on_path<std::string>(session_, path, LastLink::keep, read);
}

Result<FileStatus> Volume::stat(std::string_view path, LastLink last) const {
  const auto describe = [](OpenVolume& /*open*/, const Found& file) -> Task<Result<FileStatus>> {
    co_return api::status_of(file.id(), file.inode);
  };
  return call_on_path<FileStatus>(session_, path, last, describe);
}

Result<> Volume::change(std::string_view path, const FileChange& change, LastLink last) const {
  return call_on_path<void>(session_, path, last, [&](OpenVolume& open, const Found& file) {
    return change_attributes(open, file.id(), change);
  });
}

Result<> Volume::set_flags(std::string_view path, uint32_t flags) const {
  return call_on_path<void>(
      session_, path, LastLink::follow,
      [&](OpenVolume& open, const Found& file) { return api::set_flags(open, file, flags); });
}

Result<Bytes> Volume::get_xattr(std::string_view path, std::string_view name, LastLink last) const {
  return call_on_path<Bytes>(session_, path, last, [&](OpenVolume& open, const Found& file) {
    return api::get_xattr(open, file, name);
  });
}

Result<> Volume::set_xattr(std::string_view path, std::string_view name, ByteView value,
                           XattrMode mode, LastLink last) const {
  return call_on_path<void>(session_, path, last, [&](OpenVolume& open, const Found& file) {
    return api::set_xattr(open, file, name, value, mode);
  });
}

Result<> Volume::remove_xattr(std::string_view path, std::string_view name, LastLink last) const {
  return call_on_path<void>(session_, path, last, [&](OpenVolume& open, const Found& file) {
    return api::remove_xattr(open, file, name);
  });
}

Result<std::vector<std::string>> Volume::list_xattrs(std::string_view path, LastLink last) const {
  return call_on_path<std::vector<std::string>>(
      session_, path, last,
      [](OpenVolume& open, const Found& file) { return open.volume().xattrs().list(file.id()); });
}

void set_log_handler(std::function<void(LogLevel, std::string_view line)> handler) {
  set_log_sink([to = std::move(handler)](Severity severity, std::string_view line) {
    if (!to) return;
    switch (severity) {
      case Severity::info: return to(LogLevel::info, line);
      case Severity::warning: return to(LogLevel::warning, line);
      case Severity::error: return to(LogLevel::error, line);
    }
  });
}

}  // namespace barefs
