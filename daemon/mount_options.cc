#include "daemon/mount_options.h"

#include <absl/strings/ascii.h>
#include <fmt/format.h>
#include <sys/mount.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <sstream>
#include <variant>

#include "base/log.h"
#include "base/try.h"
#include "daemon/syntax/mount_syntax.h"
#include "fs/policy/victims.h"
#include "rawflash/drivers/array/served_array.h"

namespace barefs::daemon {
namespace {

enum class Stacks : uint8_t { both, barefs_only };

struct SizeField {
  uint64_t* bytes;  // 0 if the option is not given.
};

struct PolicyField {
  std::string_view* name;
};

// An option that the daemon applies, and not the kernel.
struct OwnOption {
  std::string_view name;
  std::string_view
      values;  // "ON|OFF" for a switch, a name for a number, or empty if it takes none.
  std::variant<bool*, Nanos*, SizeField, PolicyField> field;
  Stacks stacks;
  std::string_view help;
};

// The one list of them, in the order of the help. The fields point into `options`.
std::vector<OwnOption> own_options(MountOptions& options) {
  return {
      {"timing", "real|off", &options.device.timed, Stacks::both,
       "Whether an image takes as long as the flash that it models (default real)"},
      {"compress", "zstd|none", &options.volume.compress, Stacks::barefs_only,
       "For data that is written from now on (default zstd)"},
      {"dedup", "on|off", &options.volume.deduplicate, Stacks::barefs_only,
       "Store a database's second copy of a page in the flash of the first (default on)"},
      {"read_around", "on|off", &options.volume.read_around, Stacks::barefs_only,
       "With parity, reconstruct what lies on a busy chip if that is sooner (default on)"},
      {"commit", "SECONDS", &options.volume.commit_interval, Stacks::both,
       "How long a change may wait in memory (default 2)"},
      {"balance", "on|off", &options.volume.balance, Stacks::barefs_only,
       "Spread data that is read often over the array (default on)"},
      {"memory", "SIZE", SizeField{&options.volume.memory_bytes}, Stacks::barefs_only,
       "The most memory that the daemon uses (default: by the volume's size, from 12M)"},
      {"cleaning", "NAME", PolicyField{&options.volume.cleaning}, Stacks::barefs_only,
       "How the cleaner picks its victims: default, greedy or cost-benefit"},
      {"no_open", "", &options.fuse.no_open, Stacks::barefs_only,
       "Open and close files in the kernel alone; flags such as +i are then checked at each write"},
      {"writeback_cache", "", &options.fuse.writeback_cache, Stacks::barefs_only,
       "Gather writes in the kernel's cache; ENOSPC then comes from fsync or close"},
      {"hostsync", "", &options.device.hostsync, Stacks::both,
       "Sync the image file at each barrier, so that a crash of the host loses nothing"},
      {"verify", "", &options.volume.verify, Stacks::both,
       "Read back each write; the default where the device hides failures"},
      {"allow_other", "", &options.allow_other, Stacks::both,
       "Let other users in; the default for root"},
      {"foreground", "", &options.foreground, Stacks::both,
       "Stay attached, and log to standard error"},
  };
}

struct KernelOption {
  std::string_view name;
  unsigned long sets;
  unsigned long clears;
};

// Not every one of the kernel's flags suits these mounts.
std::vector<KernelOption> kernel_options() {
  constexpr unsigned long kAtimeFlags = MS_NOATIME | MS_RELATIME | MS_STRICTATIME;
  constexpr unsigned long kUserFlags = MS_NOSUID | MS_NODEV;
  constexpr unsigned long kAllowed = kAtimeFlags | kUserFlags | MS_REMOUNT | MS_RDONLY | MS_NOEXEC |
                                     MS_SYNCHRONOUS | MS_DIRSYNC | MS_NODIRATIME | MS_NOSYMFOLLOW |
                                     MS_LAZYTIME;
  std::vector<KernelOption> options;
  for (const char* name : {"user", "users", "owner", "group"})
    options.push_back({name, kUserFlags, 0});
  for (const FlagWord& word : mount_syntax::flag_words()) {
    const unsigned long flag = word.flag;
    if ((flag & kAllowed) == 0) continue;
    // One way of keeping access times takes the place of the others.
    const KernelOption on{word.name, flag, (flag & kAtimeFlags) != 0 ? kAtimeFlags : 0};
    options.push_back(word.clears ? KernelOption{word.name, 0, flag} : on);
  }
  return options;
}

// These are meant for mount(8), or name what always holds.
constexpr auto kIgnoredOptions = std::to_array<std::string_view>(
    {"", "defaults", "auto", "noauto", "nofail", "_netdev", "nouser", "silent", "loud",
     "noiversion", "nomand", "acl", "user_xattr", "default_permissions", "seclabel"});

constexpr auto kFixedOptions = std::to_array<std::string_view>({"user_id", "group_id", "blksize"});

std::string_view name_of_option(std::string_view option) {
  return option.substr(0, option.find('='));
}

bool takes_value(const OwnOption& option) { return !option.values.empty(); }

// The words that turn a switch on and off. Both are empty if it takes no value.
std::pair<std::string_view, std::string_view> words_of(const OwnOption& option) {
  const size_t bar = option.values.find('|');
  return {option.values.substr(0, bar), option.values.substr(bar + 1)};
}

// Each type of field has a parse_value() and a format_value().
Result<> parse_value(const OwnOption& option, std::string_view value, bool* field) {
  const auto [on, off] = words_of(option);
  *field = value == on;
  if (value == on || value == off) return {};
  if (!takes_value(option)) return fail(EINVAL, "mount option {} takes no value", option.name);
  return fail(EINVAL, "mount option {0}={1} is not valid; use {0}={2} or {0}={3}", option.name,
              value, on, off);
}

// Yields nothing for an option without a value that is off.
std::string format_value(const OwnOption& option, const bool* field) {
  if (!takes_value(option)) return std::string(*field ? option.name : "");
  const auto [on, off] = words_of(option);
  return fmt::format("{}={}", option.name, *field ? on : off);
}

Result<> parse_value(const OwnOption& option, std::string_view value, Nanos* field) {
  // From a millisecond to a day, which only keeps out what cannot have been meant.
  constexpr double kShortest = 0.001;
  constexpr double kLongest = 86'400;
  double seconds = 0;
  const auto [end, error] = std::from_chars(value.begin(), value.end(), seconds);
  if (error != std::errc() || end != value.end() ||
      !(seconds >= kShortest && seconds <= kLongest)) {
    return fail(EINVAL, "mount option {}={} is not valid; give seconds, from {} to {}", option.name,
                value, kShortest, kLongest);
  }
  *field = std::chrono::round<Nanos>(std::chrono::duration<double>(seconds));
  return {};
}

std::string format_value(const OwnOption& option, const Nanos* field) {
  return fmt::format("{}={}", option.name, std::chrono::duration<double>(*field).count());
}

Result<> parse_value(const OwnOption& option, std::string_view value, SizeField field) {
  constexpr uint64_t kLargest = kTiB;  // It only keeps out what cannot have been meant.
  *field.bytes = parse_size(value).value_or(uint64_t{0});
  if (*field.bytes > 0 && *field.bytes <= kLargest) return {};
  return fail(EINVAL, "mount option {}={} is not valid; give a size such as 12M, up to 1T",
              option.name, value);
}

std::string format_value(const OwnOption& option, SizeField field) {
  if (*field.bytes == 0) return "";
  if (*field.bytes % kMiB != 0) return fmt::format("{}={}", option.name, *field.bytes);
  return fmt::format("{}={}M", option.name, *field.bytes / kMiB);
}

Result<> parse_value(const OwnOption& option, std::string_view value, PolicyField field) {
  if (const fs::VictimPolicy* policy = fs::victim_policy_named(value)) {
    *field.name = policy->name;
    return {};
  }
  std::vector<std::string_view> names;
  std::ranges::transform(fs::victim_policies(), std::back_inserter(names), &fs::VictimPolicy::name);
  return fail(EINVAL, "mount option {}={} is not valid; choose from {}", option.name, value,
              fmt::join(names, ", "));
}

std::string format_value(const OwnOption& option, PolicyField field) {
  return fmt::format("{}={}", option.name, *field.name);
}

// Yields whether the option is known.
Result<bool> apply_mount_option(std::string_view option, MountOptions& options) {
  const std::string_view name = name_of_option(option);
  const std::string_view value = option.substr(std::min(option.size(), name.size() + 1));
  for (const KernelOption& flag : kernel_options()) {
    if (flag.name != name) continue;
    if (!value.empty() && name != "user") return false;
    options.kernel_flags = (options.kernel_flags & ~flag.clears) | flag.sets;
    options.cleared_flags = (options.cleared_flags | flag.clears) & ~flag.sets;
    return true;
  }
  for (const OwnOption& own : own_options(options)) {
    if (own.name != name) continue;
    TRY(std::visit([&](auto field) { return parse_value(own, value, field); }, own.field));
    return true;
  }
  return name.starts_with("x-") || name == "comment" ||
         std::ranges::count(kFixedOptions, name) != 0 ||
         std::ranges::count(kIgnoredOptions, option) != 0;
}

// As a message names an option: "timing=", "hostsync".
std::string label_of(const OwnOption& option) {
  return fmt::format("{}{}", option.name, takes_value(option) ? "=" : "");
}

Failure unknown_option(std::string_view option, MountOptions& options) {
  std::vector<std::string> labels;
  std::ranges::transform(own_options(options), std::back_inserter(labels), label_of);
  return fail(EINVAL, "unknown mount option '{}'; besides the usual ones there are {} and {}",
              option, fmt::join(labels.begin(), labels.end() - 1, ", "), labels.back());
}

}  // namespace

bool MountOptions::read_only() const { return (kernel_flags & MS_RDONLY) != 0; }

std::optional<std::string> MountOptions::find(std::string_view name) const {
  const auto last = std::ranges::find(given.rbegin(), given.rend(), name, name_of_option);
  return last == given.rend() ? std::nullopt : std::optional(*last);
}

std::vector<std::string> MountOptions::of_daemon() const {
  MountOptions values = *this;
  std::vector<std::string> options;
  for (const OwnOption& own : own_options(values)) {
    options.push_back(std::visit([&](auto field) { return format_value(own, field); }, own.field));
  }
  std::erase(options, "");
  return options;
}

std::vector<std::string> MountOptions::all() const {
  std::vector<std::string> options;
  for (const KernelOption& option : kernel_options()) {
    if (std::has_single_bit(option.sets) && (kernel_flags & option.sets) != 0) {
      options.emplace_back(option.name);
    }
  }
  std::ranges::move(of_daemon(), std::back_inserter(options));
  return options;
}

bool is_daemon_option(std::string_view option) {
  MountOptions unused;
  return std::ranges::count(own_options(unused), name_of_option(option), &OwnOption::name) != 0;
}

std::vector<OptionHelp> help_of_mount_options() {
  MountOptions unused;
  std::vector<OptionHelp> help;
  for (const OwnOption& own : own_options(unused)) {
    help.push_back(
        {label_of(own).append(own.values), std::string(own.help), own.stacks == Stacks::both});
  }
  return help;
}

Result<> check_baseline_options(const MountOptions& options) {
  MountOptions unused;
  for (const OwnOption& own : own_options(unused)) {
    if (own.stacks == Stacks::both || !options.find(own.name)) continue;
    return fail(EINVAL, "the baseline has no mount option {}; leave it out", label_of(own));
  }
  if (options.find("remount")) {
    return fail(EINVAL,
                "the baseline's file system is the kernel's own; use 'mount -o remount' on it");
  }
  return check_fixed_options(options, {});
}

Result<> check_image_options(const MountOptions& options, const std::string& name) {
  if (device::names_image(name)) return {};
  const bool is_served = drivers::names_served_array(name);
  if (options.device.hostsync && is_served) {
    return fail(
        EINVAL,
        "mount option hostsync cannot be applied to {}; give --hostsync to 'barefs emu serve'",
        name);
  }
  if (!options.device.timed) {
    log(Severity::warning, "warning: timing=off does not apply to {}; {}", name,
        is_served ? "--timing of 'barefs emu serve' decides" : "it is real flash");
  }
  return {};
}

Result<> check_fixed_options(const MountOptions& options, const std::vector<std::string>& actual) {
  for (const std::string_view name : kFixedOptions) {
    const std::optional<std::string> option = options.find(name);
    if (!option || std::ranges::count(actual, *option) != 0) continue;
    return fail(EINVAL,
                "mount option {} cannot be applied, since barefs chooses {} itself; leave it out",
                *option, name);
  }
  return {};
}

Result<MountOptions> parse_mount_options(const std::vector<std::string>& lists, bool sloppy) {
  MountOptions options;
  for (const std::string& list : lists) {
    std::istringstream stream(list);
    for (std::string option; std::getline(stream, option, ',');) {
      std::string folded = absl::AsciiStrToLower(option);
      std::erase_if(folded, absl::ascii_isspace);
      TRY_ASSIGN(const bool known, apply_mount_option(folded, options));
      if (known) options.given.push_back(std::move(folded));
      if (!known && !sloppy) return unknown_option(option, options);
    }
  }
  return options;
}

}  // namespace barefs::daemon
