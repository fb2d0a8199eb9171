#include "device-emu/profile.h"

#include <algorithm>

#include "base/text_file.h"
#include "base/try.h"
#include "device-emu/profile_keys.h"

namespace barefs::emu {
namespace {

constexpr uint64_t kDefaultRawBytes = 8 * kGiB;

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

}  // namespace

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
    TRY_ASSIGN(const uint64_t stripe, profile.stripe_bytes());
    if (profile.geometry.blocks_per_chip > kDefaultRawBytes / stripe) {
      TRY(profile.resize(std::max(stripe, kDefaultRawBytes)));
    }
  }
  TRY(profile.validate());
  return profile;
}

}  // namespace barefs::emu
