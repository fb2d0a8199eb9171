// Registers the URI barefs://DEVICE[?OPTION,...] with RocksDB when the plugin is loaded.
#include <rocksdb/utilities/object_registry.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>

#include "api/rocksdb/file_system.h"
#include "api/rocksdb/uri.h"
#include "base/log.h"
#include "base/try.h"

namespace barefs::rocks {
namespace {

Result<SharedVolumePtr> open_uri(const std::string& text) {
  TRY_ASSIGN(const Uri uri, parse_uri(text));
  TRY_ASSIGN(Volume volume, Volume::open(uri.device, uri.volume));
  return SharedVolume::take(std::move(volume), uri.buffering);
}

// A device can be opened only once, so all who name the same URI share its volume.
class VolumesByUri {
 public:
  // It is never destroyed, since programs keep their Env in static objects.
  static VolumesByUri& instance() {
    static auto& only = *new VolumesByUri;
    return only;
  }

  Result<SharedVolumePtr> open(const std::string& uri) {
    const std::lock_guard lock(mutex_);
    if (SharedVolumePtr known = volumes_[uri].lock()) return known;
    TRY_ASSIGN(SharedVolumePtr opened, open_uri(uri));
    volumes_[uri] = opened;
    owner_ = ::getpid();
    return opened;
  }

  // A child of fork(2) has none of the volumes' threads, and would wait for ever.
  void sync_all() {
    if (owner_ != ::getpid()) return;
    const std::lock_guard lock(mutex_);
    for (const auto& [uri, volume] : volumes_) {
      const SharedVolumePtr open = volume.lock();
      const Result<> synced = open ? open->sync() : Result<>();
      if (!synced) log_line(Severity::error, synced.error().describe());
    }
  }

 private:
  std::mutex mutex_;
  std::map<std::string, std::weak_ptr<SharedVolume>> volumes_;
  std::atomic<pid_t> owner_ = 0;
};

rocksdb::FileSystem* make_from_uri(const std::string& uri,
                                   std::unique_ptr<rocksdb::FileSystem>* owner,
                                   std::string* complaint) {
  Result<SharedVolumePtr> shared = VolumesByUri::instance().open(uri);
  if (!shared) {
    *complaint = shared.error().describe();
    return nullptr;
  }
  *owner = make_file_system(std::move(*shared));
  return owner->get();
}

// On a kernel's file system a program may exit with its database open, and lose nothing.
[[gnu::constructor]] void register_plugin() {
  rocksdb::ObjectLibrary::Default()->AddFactory<rocksdb::FileSystem>(
      rocksdb::ObjectLibrary::PatternEntry("barefs", /*optional=*/false)
          .AddSeparator("://", /*at_least_one=*/false),
      make_from_uri);
  std::atexit([] { VolumesByUri::instance().sync_all(); });
}

}  // namespace
}  // namespace barefs::rocks
