// Registers the URI barefs://DEVICE[?OPTION,...] with RocksDB when the plugin is loaded.
#include <absl/strings/str_split.h>
#include <rocksdb/utilities/object_registry.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdlib>

#include "api/rocksdb/file_system.h"
#include "base/log.h"
#include "base/try.h"

namespace barefs::rocks {
namespace {

constexpr std::string_view kScheme = "barefs://";

struct UriOption {
  std::string_view text;
  bool VolumeOptions::*field;
  bool value;
};

// They are spelled as for a mount.
constexpr std::array<UriOption, 9> kUriOptions{{
    {"ro", &VolumeOptions::read_only, true},
    {"timing=real", &VolumeOptions::timing, true},
    {"timing=off", &VolumeOptions::timing, false},
    {"compress=zstd", &VolumeOptions::compress, true},
    {"compress=none", &VolumeOptions::compress, false},
    {"dedup=on", &VolumeOptions::deduplicate, true},
    {"dedup=off", &VolumeOptions::deduplicate, false},
    {"hostsync", &VolumeOptions::hostsync, true},
    {"verify", &VolumeOptions::verify, true},
}};

Result<VolumeOptions> parse_uri_options(const std::string& list) {
  VolumeOptions options{.access_times = false};
  const std::vector<std::string> words = absl::StrSplit(list, ',', absl::SkipEmpty());
  for (const std::string& word : words) {
    const auto* known = std::ranges::find(kUriOptions, word, &UriOption::text);
    if (known == kUriOptions.end()) {
      std::string all;
      for (const UriOption& option : kUriOptions) all += fmt::format(" {}", option.text);
      return fail(EINVAL, "barefs has no option '{}' in a URI; it has:{}", word, all);
    }
    options.*known->field = known->value;
  }
  return options;
}

Result<SharedVolumePtr> open_uri(const std::string& uri) {
  const size_t mark = std::min(uri.rfind('?'), uri.size());
  TRY_ASSIGN(const VolumeOptions options,
             parse_uri_options(uri.substr(std::min(mark + 1, uri.size()))));
  TRY_ASSIGN(Volume volume,
             Volume::open(uri.substr(kScheme.size(), mark - kScheme.size()), options));
  return SharedVolume::take(std::move(volume));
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
