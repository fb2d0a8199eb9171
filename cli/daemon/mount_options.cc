#include "cli/daemon/mount_options.h"

#include <sys/mount.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cctype>
#include <charconv>
#include <sstream>
#include <string_view>

#include "base/try.h"

namespace barefs::cli {
namespace {

struct KernelOption {
  std::string_view name;
  unsigned long sets;
  unsigned long clears;
};

constexpr unsigned long kAtimeFlags = MS_NOATIME | MS_RELATIME | MS_STRICTATIME;
constexpr unsigned long kUserFlags = MS_NOSUID | MS_NODEV;

constexpr auto kKernelOptions = std::to_array<KernelOption>({
    {"remount", MS_REMOUNT, 0},
    {"ro", MS_RDONLY, 0},
    {"rw", 0, MS_RDONLY},
    {"nosuid", MS_NOSUID, 0},
    {"suid", 0, MS_NOSUID},
    {"nodev", MS_NODEV, 0},
    {"dev", 0, MS_NODEV},
    {"noexec", MS_NOEXEC, 0},
    {"exec", 0, MS_NOEXEC},
    {"sync", MS_SYNCHRONOUS, 0},
    {"async", 0, MS_SYNCHRONOUS},
    {"dirsync", MS_DIRSYNC, 0},
    {"noatime", MS_NOATIME, kAtimeFlags},
    {"atime", 0, MS_NOATIME},
    {"relatime", MS_RELATIME, kAtimeFlags},
    {"norelatime", 0, MS_RELATIME},
    {"strictatime", MS_STRICTATIME, kAtimeFlags},
    {"nostrictatime", 0, MS_STRICTATIME},
    {"nodiratime", MS_NODIRATIME, 0},
    {"diratime", 0, MS_NODIRATIME},
    {"nosymfollow", MS_NOSYMFOLLOW, 0},
    {"symfollow", 0, MS_NOSYMFOLLOW},
    {"lazytime", MS_LAZYTIME, 0},
    {"nolazytime", 0, MS_LAZYTIME},
    {"user", kUserFlags, 0},
    {"users", kUserFlags, 0},
    {"owner", kUserFlags, 0},
    {"group", kUserFlags, 0},
});

// Meant for mount(8), or naming what always holds.
constexpr auto kIdleOptions = std::to_array<std::string_view>(
    {"", "defaults", "auto", "noauto", "nofail", "_netdev", "nouser", "silent", "loud",
     "noiversion", "nomand", "acl", "user_xattr", "default_permissions", "seclabel"});

constexpr auto kFixedOptions = std::to_array<std::string_view>({"user_id", "group_id", "blksize"});

std::string_view name_of_option(std::string_view option) {
  return option.substr(0, option.find('='));
}

struct Switch {
  std::string_view name;
  bool MountOptions::*member;
  std::string_view on;  // Both are empty for an option that takes no value.
  std::string_view off;
};

constexpr auto kSwitches = std::to_array<Switch>({
    {"timing", &MountOptions::real_timing, "real", "off"},
    {"compress", &MountOptions::compress, "zstd", "none"},
    {"balance", &MountOptions::balance, "on", "off"},
    {"hostsync", &MountOptions::host_sync},
    {"verify", &MountOptions::verify},
    {"foreground", &MountOptions::foreground},
    {"allow_other", &MountOptions::allow_other},
});

Result<bool> parse_switch(const Switch& option, std::string_view value) {
  if (value == option.on) return true;
  if (value == option.off) return false;
  if (option.on.empty()) return fail(EINVAL, "mount option {} takes no value", option.name);
  return fail(EINVAL, "mount option {0}={1} is not valid; use {0}={2} or {0}={3}", option.name,
              value, option.on, option.off);
}

Result<Nanos> parse_commit_interval(std::string_view value) {
  constexpr double kShortest = 0.001;
  constexpr double kLongest = 86'400;
  double seconds = 0;
  const auto [end, error] = std::from_chars(value.begin(), value.end(), seconds);
  if (error != std::errc() || end != value.end() ||
      !(seconds >= kShortest && seconds <= kLongest)) {
    return fail(EINVAL, "mount option commit={} is not valid; give seconds, from {} to {}", value,
                kShortest, kLongest);
  }
  return std::chrono::round<Nanos>(std::chrono::duration<double>(seconds));
}

// Yields whether the option is known.
Result<bool> apply_mount_option(std::string_view option, MountOptions& options) {
  const std::string_view name = name_of_option(option);
  const std::string_view value = option.substr(std::min(option.size(), name.size() + 1));
  if (const auto* flag = std::ranges::find(kKernelOptions, name, &KernelOption::name);
      flag != kKernelOptions.end()) {
    if (!value.empty() && name != "user") return false;
    options.kernel_flags = (options.kernel_flags & ~flag->clears) | flag->sets;
    options.cleared_flags = (options.cleared_flags | flag->clears) & ~flag->sets;
    return true;
  }
  if (const auto* choice = std::ranges::find(kSwitches, name, &Switch::name);
      choice != kSwitches.end()) {
    TRY_ASSIGN(options.*choice->member, parse_switch(*choice, value));
    return true;
  }
  if (name == "commit") {
    TRY_ASSIGN(options.commit_interval, parse_commit_interval(value));
    return true;
  }
  return name.starts_with("x-") || name == "comment" ||
         std::ranges::count(kFixedOptions, name) != 0 ||
         std::ranges::count(kIdleOptions, option) != 0;
}

std::string folded_option(std::string option) {
  std::erase_if(option, [](unsigned char letter) { return std::isspace(letter) != 0; });
  for (char& letter : option) {
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  return option;
}

}  // namespace

bool MountOptions::read_only() const { return (kernel_flags & MS_RDONLY) != 0; }

std::optional<std::string> MountOptions::find(std::string_view name) const {
  const auto last = std::ranges::find(given.rbegin(), given.rend(), name, name_of_option);
  return last == given.rend() ? std::nullopt : std::optional(*last);
}

std::vector<std::string> MountOptions::of_daemon() const {
  std::vector<std::string> options;
  for (const Switch& option : kSwitches) {
    const bool is_on = this->*option.member;
    if (!option.on.empty()) {
      options.push_back(fmt::format("{}={}", option.name, is_on ? option.on : option.off));
    } else if (is_on) {
      options.emplace_back(option.name);
    }
  }
  if (commit_interval) {
    options.push_back(
        fmt::format("commit={}", std::chrono::duration<double>(*commit_interval).count()));
  }
  return options;
}

std::vector<std::string> MountOptions::all() const {
  std::vector<std::string> options;
  for (const KernelOption& option : kKernelOptions) {
    if (std::has_single_bit(option.sets) && (kernel_flags & option.sets) != 0) {
      options.emplace_back(option.name);
    }
  }
  std::ranges::move(of_daemon(), std::back_inserter(options));
  return options;
}

bool is_daemon_option(std::string_view option) {
  const std::string_view name = name_of_option(option);
  return name == "commit" || std::ranges::count(kSwitches, name, &Switch::name) != 0;
}

unsigned long kernel_flag_named(std::string_view name) {
  const auto* option = std::ranges::find(kKernelOptions, name, &KernelOption::name);
  return option == kKernelOptions.end() ? 0 : option->sets;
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
      std::string folded = folded_option(option);
      TRY_ASSIGN(const bool known, apply_mount_option(folded, options));
      if (known) options.given.push_back(std::move(folded));
      if (known || sloppy) continue;
      return fail(EINVAL,
                  "unknown mount option '{}'; besides the usual ones there are timing=, "
                  "compress=, commit=, balance=, hostsync, verify, allow_other and foreground",
                  option);
    }
  }
  return options;
}

}  // namespace barefs::cli
