#include "bench/sweep/points.h"

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>
#include <absl/strings/strip.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/try.h"
#include "bench/runner/ageing.h"
#include "bench/workloads/ycsb/spec.h"
#include "device-emu/profile_keys.h"
#include "fs/format/superblock.h"

namespace barefs::bench {
namespace {

Result<uint32_t> whole_number_up_to(uint32_t most, const std::string& text) {
  uint32_t number = 0;
  if (absl::SimpleAtoi(text, &number) && number >= 1 && number <= most) return number;
  return fail(EINVAL, "\"{}\" is not a whole number from 1 to {}", text, most);
}

Result<> vary_fill(const std::string& value, Conditions& conditions) {
  TRY_ASSIGN(conditions.fill_percent, parse_fill_percent(value));
  return {};
}

Result<> vary_clients(const std::string& value, Conditions& conditions) {
  TRY_ASSIGN(conditions.clients, whole_number_up_to(kMaxYcsbClients, value));
  return {};
}

Result<> vary_spare(const std::string& value, Conditions& conditions) {
  TRY_ASSIGN(const uint32_t percent,
             whole_number_up_to(100, std::string(absl::StripSuffix(value, "%"))));
  TRY(fs::Provision{.spare_percent = percent}.check());
  std::erase_if(conditions.mkfs_options,
                [](const std::string& given) { return given.starts_with("--spare="); });
  conditions.mkfs_options.push_back(fmt::format("--spare={}", percent));
  return {};
}

Result<> vary_cleaning(const std::string& value, Conditions& conditions) {
  conditions.mount_options.push_back("cleaning=" + value);
  return {};
}

struct SweepKey {
  std::string_view name;
  Result<> (*apply)(const std::string& value, Conditions& conditions);
};

// Any other key is one of the flash's profile. A key for an option of barefs's mount or mkfs need
// only add that option to the conditions, where it is checked like one that the user gave.
constexpr auto kSweepKeys = std::to_array<SweepKey>({
    {"fill", vary_fill},
    {"spare", vary_spare},
    {"cleaning", vary_cleaning},
    {"clients", vary_clients},
});

Result<> vary_profile(const std::string& key, const std::string& value, Conditions& conditions) {
  emu::Profile trial;
  if (const Result<> set = emu::set_key_from_text(trial, key, value); !set) {
    const auto is_this_key = [&key](const auto& one) { return one.first == key; };
    if (std::ranges::any_of(emu::keys_of(trial), is_this_key)) return set;
    std::vector<std::string_view> names(kSweepKeys.size());
    std::ranges::transform(kSweepKeys, names.begin(), &SweepKey::name);
    return fail(EINVAL, "it takes {} or a key of the flash's profile, and there: {}",
                fmt::join(names, ", "), set.error().message);
  }
  if (key == "seed") conditions.flash.seed.reset();  // Or --seed would override it.
  conditions.flash.settings.push_back(key + "=" + value);
  return {};
}

Result<std::vector<SweepPoint>> varied(const std::vector<SweepPoint>& points,
                                       const std::string& variation) {
  constexpr size_t kMostPoints = 1000;  // It only keeps out what cannot have been meant.
  const std::pair<std::string, std::string> halves =
      absl::StrSplit(variation, absl::MaxSplits('=', 1));
  const std::string key = absl::AsciiStrToLower(absl::StripAsciiWhitespace(halves.first));
  std::vector<std::string> values = absl::StrSplit(halves.second, ',', absl::SkipWhitespace());
  if (key.empty() || values.empty())
    return fail(EINVAL, "write it as KEY=A,B,C, as in fill=50,70,90");
  if (std::ranges::count(points.front().coordinates, key, &Coordinate::key) > 0) {
    return fail(EINVAL, "{} is already varied; give all its values in one list", key);
  }
  if (points.size() * values.size() > kMostPoints) {
    return fail(EINVAL, "the sweep would have more than {} points", kMostPoints);
  }
  const auto* own = std::ranges::find(kSweepKeys, key, &SweepKey::name);
  for (std::string& value : values) {
    value = std::string(absl::StripSuffix(absl::StripAsciiWhitespace(value), "%"));
  }
  std::vector<SweepPoint> more;
  for (const std::string& value : values) {
    if (std::ranges::count(values, value) > 1) return fail(EINVAL, "it lists {} twice", value);
    for (SweepPoint point : points) {
      TRY(own != kSweepKeys.end() ? own->apply(value, point.conditions)
                                  : vary_profile(key, value, point.conditions));
      point.coordinates.push_back({key, value});
      more.push_back(std::move(point));
    }
  }
  return more;
}

}  // namespace

Result<uint32_t> parse_fill_percent(const std::string& text) {
  return whole_number_up_to(kFullPercent, std::string(absl::StripSuffix(text, "%")));
}

Result<std::vector<SweepPoint>> sweep_points(const Conditions& base,
                                             const std::vector<std::string>& variations) {
  std::vector<SweepPoint> points{{.conditions = base}};
  for (const std::string& variation : variations) {
    TRY_ASSIGN(points, with_context("--vary " + variation, varied(points, variation)));
  }
  return points;
}

}  // namespace barefs::bench
