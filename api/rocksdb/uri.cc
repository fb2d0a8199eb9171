#include "api/rocksdb/uri.h"

#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "base/try.h"

namespace barefs::rocks {
namespace {

constexpr std::string_view kScheme = "barefs://";
constexpr std::string_view kCacheKey = "cache=";
constexpr std::string_view kLogDelayKey = "log_delay=";

struct UriSwitch {
  std::string_view text;
  bool VolumeOptions::*field;
  bool value;
};

// They are spelled as for a mount.
constexpr std::array<UriSwitch, 9> kUriSwitches{{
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

// Unlike the kernel's cache, this one gives nothing back when memory runs short, so it takes
// little.
uint64_t default_cache_bytes() {
  const uint64_t memory = static_cast<uint64_t>(::sysconf(_SC_PHYS_PAGES)) *
                          static_cast<uint64_t>(::sysconf(_SC_PAGESIZE));
  return std::min(memory / 8, kGiB);
}

Result<> apply_uri_option(const std::string& word, Uri& uri) {
  if (word.starts_with(kCacheKey)) {
    const Result<uint64_t> bytes = parse_size(word.substr(kCacheKey.size()));
    if (!bytes) return fail(EINVAL, "barefs's option {} {}", kCacheKey, bytes.error().message);
    uri.buffering.cache_bytes = *bytes;
    return {};
  }
  if (word.starts_with(kLogDelayKey)) {
    constexpr uint32_t kMostSeconds = 86'400;
    uint32_t seconds = 0;
    if (!absl::SimpleAtoi(word.substr(kLogDelayKey.size()), &seconds) || seconds > kMostSeconds) {
      return fail(EINVAL, "barefs's option '{}' needs whole seconds from 0 to {}", word,
                  kMostSeconds);
    }
    uri.buffering.log_delay = std::chrono::seconds(seconds);
    return {};
  }
  const auto* known = std::ranges::find(kUriSwitches, word, &UriSwitch::text);
  if (known == kUriSwitches.end()) {
    std::string all = fmt::format("{}SIZE {}SECONDS", kCacheKey, kLogDelayKey);
    for (const UriSwitch& option : kUriSwitches) all += fmt::format(" {}", option.text);
    return fail(EINVAL, "barefs has no option '{}' in a URI; it has: {}", word, all);
  }
  uri.volume.*known->field = known->value;
  return {};
}

}  // namespace

Result<Uri> parse_uri(const std::string& text) {
  const size_t mark = std::min(text.rfind('?'), text.size());
  Uri uri{.device = text.substr(kScheme.size(), mark - kScheme.size()),
          .volume = {.access_times = false},
          .buffering = {.cache_bytes = default_cache_bytes()}};
  const std::vector<std::string> words =
      absl::StrSplit(text.substr(std::min(mark + 1, text.size())), ',', absl::SkipEmpty());
  for (const std::string& word : words) TRY(apply_uri_option(word, uri));
  return uri;
}

}  // namespace barefs::rocks
