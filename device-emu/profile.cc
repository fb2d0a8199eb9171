#include "device-emu/profile.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/text_file.h"
#include "base/try.h"
#include "device-emu/model/topology.h"
#include "device-emu/profile_keys.h"
#include "device-emu/profile_toml.h"

namespace barefs::emu {
namespace {

constexpr uint64_t kDefaultRawBytes = 8 * kGiB;

struct StockProfile {
  std::string_view name;
  std::string_view text;
};

constexpr StockProfile kStockProfiles[] = {
#include "stock_profiles.inc"
};

Result<Profile> load_profile(const std::string& name) {
  const Result<std::string_view> stock = stock_profile_text(name);
  if (stock) return parse_profile(*stock, name);
  const Result<std::string> text = read_text_file(name);
  if (text) return parse_profile(*text, name);
  const bool looks_like_a_path = name.find_first_of("./") != std::string::npos;
  return fail(looks_like_a_path || text.error().code != ENOENT ? text.error() : stock.error());
}

Result<> apply_setting(Profile& profile, std::string_view setting) {
  const size_t equals = setting.find('=');
  if (equals == std::string_view::npos) {
    return fail(EINVAL, "--set {}: write it as KEY=VALUE, such as boards=4", setting);
  }
  const Result<> set = set_key_from_text(profile, without_spaces(setting.substr(0, equals)),
                                         without_spaces(setting.substr(equals + 1)));
  if (!set) return fail(EINVAL, "--set {}: {}", setting, set.error().message);
  return {};
}

bool sets_block_count(const std::string& setting) {
  return lower_case(without_spaces(setting)).starts_with("blocks_per_chip");
}

// The capacity of one block on every chip.
Result<uint64_t> stripe_bytes(Geometry geometry) {
  geometry.blocks_per_chip = 1;
  TRY(geometry.validate());
  return geometry.raw_bytes();
}

}  // namespace

Result<> Profile::validate() const {
  TRY(geometry.validate());
  if (geometry.boards > kMaxBoards) {
    return fail(EINVAL, "{} boards is past the limit of {}", geometry.boards, kMaxBoards);
  }
  if (chip.read_slow < chip.read_fast || chip.program_slow < chip.program_fast) {
    return fail(EINVAL, "read_slow_us and program_slow_us cannot be less than the fast times");
  }
  return check_connected(fabric);
}

Result<> Profile::resize(uint64_t raw_bytes) {
  TRY_ASSIGN(const uint64_t stripe, stripe_bytes(geometry));
  const uint64_t blocks = raw_bytes / stripe;
  if (blocks == 0) {
    return fail(EINVAL, "a size of {} is too small: one block on each of the {} chips takes {}",
                format_size(raw_bytes), geometry.chip_count(), format_size(stripe));
  }
  if (blocks > Geometry::kMaxBlocks / geometry.chip_count()) {
    return fail(EINVAL, "a size of {} is past the limit of {} blocks, which is {} here",
                format_size(raw_bytes), Geometry::kMaxBlocks,
                format_size(uint64_t{Geometry::kMaxBlocks} * geometry.block_bytes()));
  }
  geometry.blocks_per_chip = static_cast<uint32_t>(blocks);
  return {};
}

Result<Profile> make_profile(const ProfileChoice& choice) {
  TRY_ASSIGN(Profile profile, load_profile(choice.profile.value_or(std::string(kDefaultProfile))));
  for (const std::string& setting : choice.settings) TRY(apply_setting(profile, setting));
  if (choice.seed) profile.seed = *choice.seed;

  const bool has_block_count = std::ranges::any_of(choice.settings, sets_block_count);
  if (choice.size) {
    if (has_block_count) return fail(EINVAL, "--size sets blocks_per_chip; give only one of them");
    TRY_ASSIGN(const uint64_t raw_bytes, parse_size(*choice.size));
    TRY(profile.resize(raw_bytes));
  } else if (!has_block_count) {
    TRY_ASSIGN(const uint64_t stripe, stripe_bytes(profile.geometry));
    if (profile.geometry.blocks_per_chip > kDefaultRawBytes / stripe) {
      TRY(profile.resize(std::max(stripe, kDefaultRawBytes)));
    }
  }
  TRY(profile.validate());
  return profile;
}

std::vector<std::string_view> stock_profile_names() {
  std::vector<std::string_view> names;
  for (const StockProfile& stock : kStockProfiles) names.push_back(stock.name);
  return names;
}

Result<std::string_view> stock_profile_text(std::string_view name) {
  for (const StockProfile& stock : kStockProfiles) {
    if (stock.name == lower_case(name)) return stock.text;
  }
  return fail(ENOENT, "there is no profile '{}'; the stock ones are {}", name,
              fmt::join(stock_profile_names(), ", "));
}

}  // namespace barefs::emu
