#include "device-emu/profile_keys.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>
#include <optional>
#include <sstream>

#include "base/try.h"

namespace barefs::emu {
namespace {

constexpr double kLongestMicroseconds = 1e7;

struct Count {
  uint32_t* field;
  uint32_t least = 0;
  uint32_t most = 1'000'000'000;
};

struct Real {
  double* field;
  double most = 1;
};

using Field = std::variant<Count, Real, Nanos*, bool*, uint64_t*, std::string*, CellType*,
                           TieBreak*, Topology*, std::vector<Cable>*>;

struct Key {
  std::string_view name;
  Field field;
  bool is_optional = false;
};

constexpr bool kOptional = true;

std::vector<Key> fault_keys_into(Profile& p) {
  return {
      {"factory_bad_fraction", Real{&p.faults.factory_bad_fraction}},
      {"program_fail_rate", Real{&p.faults.program_fail_rate}},
      {"erase_fail_rate", Real{&p.faults.erase_fail_rate}},
      {"endurance", Count{&p.faults.endurance, 1}},
      {"worn_fail_rate", Real{&p.faults.worn_fail_rate}},
      {"young_bit_errors", Real{&p.faults.young_bit_errors, 1e6}},
      {"worn_bit_errors", Real{&p.faults.worn_bit_errors, 1e6}},
      {"bit_errors_per_year", Real{&p.faults.bit_errors_per_year, 1e9}},
      {"bit_errors_per_million_reads", Real{&p.faults.bit_errors_per_million_reads, 1e9}},
      {"scrambler", &p.faults.scrambler},
  };
}

std::vector<Key> keys_into(Profile& p) {
  Geometry& g = p.geometry;
  Priorities& priorities = p.controller.priorities;
  std::vector<Key> keys{
      {"name", &p.name},
      {"description", &p.description},
      {"seed", &p.seed},
      {"boards", Count{&g.boards, 1, Profile::kMaxBoards}},
      {"buses", Count{&g.buses, 1, Geometry::kMaxChips}},
      {"chips", Count{&g.chips, 1, Geometry::kMaxChips}},
      {"blocks_per_chip", Count{&g.blocks_per_chip, 1, Geometry::kMaxBlocks}},
      {"pages_per_block", Count{&g.pages_per_block, 1}},
      {"page_bytes", Count{&g.page_bytes, Geometry::kMinPageBytes, Geometry::kMaxPageBytes}},
      {"spare_bytes", Count{&g.spare_bytes}},
      {"tags", Count{&g.tags, 1, Geometry::kMaxTags}},
      {"open_block_limit", Count{&g.open_block_limit}},
      {"reports_failures", &g.reports_failures},
      {"volatile_cache", &g.volatile_cache},
      {"cell_type", &g.cell_type},
      {"pairing_distance", Count{&g.pairing_distance, 1}},
      {"has_slc_mode", &g.has_slc_mode},
      {"program_unit", Count{&g.program_unit, 1}},
      {"read_fast_us", &p.chip.read_fast},
      {"read_slow_us", &p.chip.read_slow},
      {"program_fast_us", &p.chip.program_fast},
      {"program_slow_us", &p.chip.program_slow},
      {"erase_us", &p.chip.erase},
      {"planes", Count{&p.features.planes, 1, 64}, kOptional},
      {"program_suspends", Count{&p.features.program_suspends, 0, 1000}, kOptional},
      {"erase_suspends", Count{&p.features.erase_suspends, 0, 1000}, kOptional},
      {"suspend_us", &p.features.suspend, kOptional},
      {"bus_mhz", Count{&p.bus.mhz, 1, 100'000}},
      {"bus_bytes_per_cycle", Count{&p.bus.bytes_per_cycle, 1, 1024}},
      {"command_cycles", Count{&p.bus.command_cycles}},
      {"status_cycles", Count{&p.bus.status_cycles}},
      {"turnaround_cycles", Count{&p.bus.turnaround_cycles}},
      {"parity_bytes", Count{&p.ecc.parity_bytes, 0, Geometry::kMaxPageBytes}},
      {"codeword_bytes",
       Count{&p.ecc.codeword_bytes, EccProfile::kMinCodewordBytes, Geometry::kMaxPageBytes}},
      {"correctable_bits", Count{&g.correctable_bits, 0, 1000}},
      {"decode_us", &p.ecc.decode},
      {"decode_per_error_us", &p.ecc.decode_per_error},
      {"read_retries", Count{&p.ecc.read_retries, 0, 100}},
      {"controller_tags", Count{&p.controller.tags, 1, Geometry::kMaxTags}},
      {"bus_read_pages", Count{&p.controller.bus_read_pages}, kOptional},
      {"chip_queue", Count{&p.controller.chip_queue, 1, Geometry::kMaxTags}},
      {"priority_dma", Count{&priorities.dma}},
      {"priority_status", Count{&priorities.status}},
      {"priority_read", Count{&priorities.read}},
      {"priority_erase", Count{&priorities.erase}},
      {"priority_write", Count{&priorities.write}},
      {"priority_transfer", Count{&priorities.transfer}},
      {"tie_break", &p.controller.tie_break},
      {"firmware_step_us", &p.controller.firmware_step},
      {"firmware_poll_us", &p.controller.firmware_poll},
      {"scan_mb_per_s", Count{&p.controller.scan_mb_per_s}},
      {"decompress_mb_per_s", Count{&p.controller.decompress_mb_per_s}},
      {"host_submit_us", &p.host.submit},
      {"host_complete_us", &p.host.complete},
      {"host_command_us", &p.host.command},
      {"host_read_mb_per_s", Count{&p.host.read_mb_per_s}},
      {"host_write_mb_per_s", Count{&p.host.write_mb_per_s}},
      {"topology", &p.fabric.topology},
      {"cables", &p.fabric.cables},
      {"boards_per_switch", Count{&p.fabric.boards_per_switch, 1}},
      {"hop_us", &p.fabric.hop},
      {"link_mb_per_s", Count{&p.fabric.link_mb_per_s}},
      {"router_mb_per_s", Count{&p.fabric.router_mb_per_s}},
      {"tokens", Count{&p.fabric.tokens, 1}},
      {"router_buffer_pages", Count{&p.fabric.router_buffer_pages}, kOptional},
  };
  std::ranges::copy(fault_keys_into(p), std::back_inserter(keys));
  return keys;
}

template <class Enum>
using Spellings = std::vector<std::pair<std::string_view, Enum>>;

Spellings<CellType> spellings_of(CellType* /*field*/) {
  return {{"slc", CellType::slc},
          {"mlc", CellType::mlc},
          {"tlc", CellType::tlc},
          {"qlc", CellType::qlc}};
}

Spellings<TieBreak> spellings_of(TieBreak* /*field*/) {
  return {{"oldest-first", TieBreak::oldest_first}, {"round-robin", TieBreak::round_robin}};
}

Spellings<Topology> spellings_of(Topology* /*field*/) {
  return {{"line", Topology::line}, {"graph", Topology::graph}, {"tree", Topology::tree}};
}

template <class T>
std::optional<T> parse_whole(std::string_view text) {
  T number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

std::optional<double> real_in(const KeyValue& value, double most) {
  double number = -1;
  if (const auto* whole = std::get_if<int64_t>(&value)) number = static_cast<double>(*whole);
  if (const auto* real = std::get_if<double>(&value)) number = *real;
  return number >= 0 && number <= most ? std::optional(number) : std::nullopt;
}

// Each of these fails with what the value has to be.

Result<> assign(Count count, const KeyValue& value) {
  const std::optional<double> number = real_in(value, count.most);
  if (!number || *number < count.least || *number != std::floor(*number)) {
    return fail(EINVAL, "a whole number from {} to {}", count.least, count.most);
  }
  *count.field = static_cast<uint32_t>(*number);
  return {};
}

Result<> assign(Real real, const KeyValue& value) {
  const std::optional<double> number = real_in(value, real.most);
  if (!number) return fail(EINVAL, "a number from 0 to {}", real.most);
  *real.field = *number;
  return {};
}

Result<> assign(Nanos* field, const KeyValue& value) {
  double microseconds = 0;
  TRY(assign(Real{&microseconds, kLongestMicroseconds}, value));
  *field = Nanos(std::llround(microseconds * 1000));
  return {};
}

Result<> assign(bool* field, const KeyValue& value) {
  if (!std::holds_alternative<bool>(value)) return fail(EINVAL, "true or false");
  *field = std::get<bool>(value);
  return {};
}

// TOML's integers are signed, so the upper half of the seeds is written as negative numbers.
Result<> assign(uint64_t* field, const KeyValue& value) {
  if (!std::holds_alternative<int64_t>(value)) return fail(EINVAL, "a whole number");
  *field = static_cast<uint64_t>(std::get<int64_t>(value));
  return {};
}

Result<> assign(std::string* field, const KeyValue& value) {
  const auto* text = std::get_if<std::string>(&value);
  if (text == nullptr || text->size() > 256) return fail(EINVAL, "text of at most 256 bytes");
  *field = *text;
  return {};
}

Result<> assign(std::vector<Cable>* field, const KeyValue& value) {
  const Failure wanted =
      fail(EINVAL, "pairs of boards below {}, such as \"0-1 1-2 2-0\"", Profile::kMaxBoards);
  if (!std::holds_alternative<std::string>(value)) return wanted;
  std::string text = std::get<std::string>(value);
  std::ranges::replace(text, ',', ' ');
  field->clear();
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    const size_t dash = word.find('-');
    if (dash == std::string::npos) return wanted;
    const auto from = parse_whole<uint32_t>(word.substr(0, dash));
    const auto to = parse_whole<uint32_t>(word.substr(dash + 1));
    if (!from || !to || *from == *to || std::max(*from, *to) >= Profile::kMaxBoards) return wanted;
    field->push_back({*from, *to});
  }
  return {};
}

template <class Enum>
Result<> assign(Enum* field, const KeyValue& value) {
  const auto* text = std::get_if<std::string>(&value);
  std::vector<std::string_view> words;
  for (const auto& [word, meaning] : spellings_of(field)) {
    words.push_back(word);
    if (text == nullptr || lower_case(*text) != word) continue;
    *field = meaning;
    return {};
  }
  return fail(EINVAL, "one of {}", fmt::join(words, ", "));
}

KeyValue value_of(Count count) { return int64_t{*count.field}; }
KeyValue value_of(Real real) { return *real.field; }
KeyValue value_of(Nanos* field) { return static_cast<double>(field->count()) / 1000; }
KeyValue value_of(bool* field) { return *field; }
KeyValue value_of(uint64_t* field) { return static_cast<int64_t>(*field); }
KeyValue value_of(std::string* field) { return *field; }

KeyValue value_of(std::vector<Cable>* field) {
  std::string text;
  for (const Cable& cable : *field) {
    text += fmt::format("{}{}-{}", text.empty() ? "" : " ", cable.from, cable.to);
  }
  return text;
}

template <class Enum>
KeyValue value_of(Enum* field) {
  const Spellings<Enum> spellings = spellings_of(field);
  return std::string(
      std::ranges::find(spellings, *field, &Spellings<Enum>::value_type::second)->first);
}

size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    size_t diagonal = row[0]++;
    for (size_t i = 1; i < row.size(); ++i) {
      const size_t replaced = diagonal + (letter == to[i - 1] ? 0 : 1);
      diagonal = row[i];
      row[i] = std::min({replaced, row[i] + 1, row[i - 1] + 1});
    }
  }
  return row.back();
}

Result<Key> find_key(Profile& profile, std::string_view typed) {
  const std::string name = lower_case(typed);
  const std::vector<Key> keys = keys_into(profile);
  const auto exact = std::ranges::find(keys, name, &Key::name);
  if (exact != keys.end()) return *exact;
  // The beginning of a long key is nearer to it than to some short word.
  const Key nearest = std::ranges::min(keys, {}, [&](const Key& key) {
    const size_t distance = edit_distance(name, key.name);
    return key.name.starts_with(name) ? std::min<size_t>(distance, 2) : distance;
  });
  return fail(EINVAL, "unknown key '{}'; the nearest valid key is '{}'", typed, nearest.name);
}

KeyValue guess_value(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "true" || word == "false") return word == "true";
  if (const auto whole = parse_whole<int64_t>(word)) return *whole;
  if (const auto real = parse_whole<double>(word)) return *real;
  if (const Result<uint64_t> size = parse_size(word)) return static_cast<int64_t>(*size);
  return std::string(text);
}

}  // namespace

Result<> set_key(Profile& profile, std::string_view key, const KeyValue& value) {
  TRY_ASSIGN(const Key found, find_key(profile, key));
  const Result<> set = std::visit([&](auto field) { return assign(field, value); }, found.field);
  if (!set) return fail(EINVAL, "{} must be {}", found.name, set.error().message);
  return {};
}

Result<> set_key_from_text(Profile& profile, std::string_view key, std::string_view text) {
  if (text.size() >= 2 && text.front() == '"' && text.back() == '"') {
    text = text.substr(1, text.size() - 2);
  }
  if (set_key(profile, key, guess_value(text))) return {};
  return set_key(profile, key, std::string(text));
}

std::vector<std::pair<std::string_view, KeyValue>> keys_of(Profile profile) {
  std::vector<std::pair<std::string_view, KeyValue>> values;
  for (const Key& key : keys_into(profile)) {
    values.emplace_back(key.name,
                        std::visit([](auto field) { return value_of(field); }, key.field));
  }
  return values;
}

std::vector<std::pair<std::string_view, KeyValue>> optional_keys_when_off() {
  Profile blank;
  std::vector<std::pair<std::string_view, KeyValue>> values;
  for (const Key& key : keys_into(blank)) {
    if (!key.is_optional) continue;
    values.emplace_back(key.name,
                        std::visit([](auto field) { return value_of(field); }, key.field));
  }
  return values;
}

std::string lower_case(std::string_view text) {
  std::string lowered(text);
  for (char& letter : lowered) {
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  return lowered;
}

std::string_view without_spaces(std::string_view text) {
  while (text.starts_with(' ') || text.starts_with('\t')) text.remove_prefix(1);
  while (text.ends_with(' ') || text.ends_with('\t')) text.remove_suffix(1);
  return text;
}

}  // namespace barefs::emu
