#include "fuse/volume/adapter.h"

#include <sys/mount.h>

#include "fuse/volume/request.h"

namespace barefs::fuse {

void negotiate(void* connection, fuse_conn_info* link) {
  // Left out on purpose: AUTO_INVAL_DATA, which costs a getattr before reads, and ATOMIC_O_TRUNC,
  // so that every truncation is one kind of request.
  unsigned wanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_PARALLEL_DIROPS |
                    FUSE_CAP_READDIRPLUS | FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_CACHE_SYMLINKS |
                    FUSE_CAP_EXPLICIT_INVAL_DATA | FUSE_CAP_EXPORT_SUPPORT | FUSE_CAP_IOCTL_DIR |
                    FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK;
#ifdef FUSE_CAP_HANDLE_KILLPRIV_V2
  wanted |= FUSE_CAP_HANDLE_KILLPRIV_V2;
#endif
  const Features& features = static_cast<Connection*>(connection)->features();
  if (features.writeback_cache) wanted |= FUSE_CAP_WRITEBACK_CACHE;
  link->want = wanted & link->capable;
  link->max_write = Connection::kMaxTransferBytes;
  link->max_background = features.background_requests;
  link->congestion_threshold = link->max_background;
}

namespace {

fuse_lowlevel_ops all_handlers() {
  fuse_lowlevel_ops handlers{.init = negotiate};
  add_name_handlers(handlers);
  add_data_handlers(handlers);
  add_attribute_handlers(handlers);
  return handlers;
}

fs::PosixOptions posix_options_of(unsigned long mount_flags, Features features) {
  const auto has = [mount_flags](unsigned long flags) { return (mount_flags & flags) != 0; };
  fs::AtimePolicy atime = has(MS_STRICTATIME) ? fs::AtimePolicy::strict : fs::AtimePolicy::relative;
  if (has(MS_NOATIME | MS_RDONLY)) atime = fs::AtimePolicy::never;
  return {.file_atime = atime,
          .directory_atime = has(MS_NODIRATIME) ? fs::AtimePolicy::never : atime,
          .sync_directories = has(MS_SYNCHRONOUS | MS_DIRSYNC),
          .client_caches_writes = features.writeback_cache};
}

}  // namespace

Mount* Adapter::new_mount(EventLoop& loop, fs::Volume& volume, unsigned long mount_flags) {
  const auto expire = [this](fs::InodeId id) {
    return connection_.expire_attributes(number_of(id));
  };
  return new Mount{volume, fs::PosixFiles(volume, posix_options_of(mount_flags, features_), expire),
                   KernelCache(loop)};
}

Adapter::Adapter(EventLoop& loop, fs::Volume& volume, FileDescriptor device,
                 unsigned long mount_flags, Features features)
    : features_(features),
      mount_(new_mount(loop, volume, mount_flags)),
      connection_(
          loop, std::move(device), all_handlers(), mount_.get(),
          [this] { return mount_->volume.sync(); }, features) {
  connection_.trace_with(volume.core().flash);
}

Adapter::~Adapter() = default;

void Adapter::follow_mount_flags(unsigned long mount_flags) {
  mount_->files.set_options(posix_options_of(mount_flags, features_));
}

void Adapter::resume_with(EventLoop& loop, fs::Volume& volume, unsigned long mount_flags) {
  const RequestLatencies so_far = mount_->latencies;
  mount_.reset(new_mount(loop, volume, mount_flags));
  mount_->latencies = so_far;
  connection_.trace_with(volume.core().flash);
  connection_.resume(mount_.get());
}

const RequestLatencies& Adapter::latencies() const { return mount_->latencies; }

}  // namespace barefs::fuse
