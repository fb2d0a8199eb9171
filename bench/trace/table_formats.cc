#include "bench/trace/table_formats.h"

#include <absl/strings/ascii.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <numeric>

#include "base/try.h"
#include "bench/trace/fields.h"

namespace barefs::bench {
namespace {

using EventKind = TraceEvent::Kind;

std::string lowered(std::string_view field) { return absl::AsciiStrToLower(std::string(field)); }

bool is_a_word(std::string_view field) {
  return !field.empty() && std::ranges::all_of(field, absl::ascii_isalpha);
}

Result<EventKind> direction_in(std::string_view field) {
  const std::string word = lowered(field);
  if (word == "r" || word == "read") return EventKind::read;
  if (word == "w" || word == "write") return EventKind::write;
  return fail(EINVAL, "its type {} is neither a read nor a write", quoted_field(field));
}

// READ and WRITE have forms of 6, 10, 12 and 16 bytes, and SYNCHRONIZE CACHE has two.
Result<EventKind> scsi_command_in(std::string_view field) {
  const std::string_view digits = field.substr(lowered(field).starts_with("0x") ? 2 : 0);
  uint8_t code = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), code, 16);
  if (error != std::errc() || end != digits.end()) {
    return fail(EINVAL, "its op {} is not a SCSI opcode in hexadecimal, such as 28 or 2a",
                quoted_field(field));
  }
  if (code == 0x08 || code == 0x28 || code == 0xa8 || code == 0x88) return EventKind::read;
  if (code == 0x0a || code == 0x2a || code == 0xaa || code == 0x8a) return EventKind::write;
  return code == 0x35 || code == 0x91 ? EventKind::flush : EventKind::other;
}

Result<TraceEvent> msr_event(const Fields& row) {
  TraceEvent event;
  TRY_ASSIGN(const long double ticks, time_in(row[0], "timestamp"));
  event.seconds = ticks / 1e7L;
  TRY_ASSIGN(const uint64_t disk, count_in(row[2], "disk number"));
  event.device = fmt::format("{} {}", lowered(row[1]), disk);
  TRY_ASSIGN(event.kind, direction_in(row[3]));
  TRY_ASSIGN(event.offset, count_in(row[4], "offset"));
  TRY_ASSIGN(event.bytes, count_in(row[5], "size"));
  return event;
}

Result<TraceEvent> alibaba_event(const Fields& row) {
  TraceEvent event;
  TRY_ASSIGN(const uint64_t device, count_in(row[0], "device"));
  event.device = fmt::to_string(device);
  TRY_ASSIGN(event.kind, direction_in(row[1]));
  TRY_ASSIGN(event.offset, count_in(row[2], "offset"));
  TRY_ASSIGN(event.bytes, count_in(row[3], "length"));
  TRY_ASSIGN(const long double microseconds, time_in(row[4], "timestamp"));
  event.seconds = microseconds / 1e6L;
  return event;
}

Result<TraceEvent> cloudphysics_event(const Fields& row) {
  TraceEvent event;
  TRY(count_in(row[0], "version"));
  TRY_ASSIGN(event.seconds, time_in(row[1], "time"));
  TRY_ASSIGN(event.kind, scsi_command_in(row[2]));
  TRY_ASSIGN(event.bytes, count_in(row[3], "size"));
  TRY_ASSIGN(event.offset, count_in(row[4], "sector", kSectorBytes));
  return event;
}

// DiskSim's own traces have milliseconds with a fraction, and MQSim's have whole nanoseconds.
Result<TraceEvent> disksim_event(const Fields& row) {
  TraceEvent event;
  TRY_ASSIGN(const long double milliseconds, time_in(row[0], "time"));
  event.seconds = milliseconds / 1e3L;
  TRY_ASSIGN(const uint64_t device, count_in(row[1], "device"));
  event.device = fmt::to_string(device);
  TRY_ASSIGN(event.offset, count_in(row[2], "sector", kSectorBytes));
  TRY_ASSIGN(event.bytes, count_in(row[3], "count of sectors", kSectorBytes));
  if (row[4] != "0" && row[4] != "1") {
    return fail(EINVAL, "its type {} is neither 0, a write, nor 1, a read", quoted_field(row[4]));
  }
  event.kind = row[4] == "1" ? EventKind::read : EventKind::write;
  return event;
}

Result<TraceEvent> mqsim_event(const Fields& row) {
  TRY(count_in(row[0], "time in nanoseconds"));
  TRY_ASSIGN(TraceEvent event, disksim_event(row));
  event.seconds /= 1e6L;
  return event;
}

struct TableFormat {
  const char* name;
  std::string_view header;  // As it is usually written, in lower case.
  bool (*has_shape)(const Fields& row, bool has_commas);
  Result<TraceEvent> (*event_in)(const Fields& row);
};

// Other collections have five columns of numbers too. They begin with a time, where CloudPhysics
// has a version of one digit, and they have commas, where DiskSim has spaces.
constexpr auto kTableFormats = std::to_array<TableFormat>({
    {"MSR Cambridge", "timestamp,hostname,disknumber,type,offset,size,responsetime",
     [](const Fields& row, bool) { return is_a_word(row[3]); }, msr_event},
    {"Alibaba", "device_id,opcode,offset,length,timestamp",
     [](const Fields& row, bool) { return is_a_word(row[1]); }, alibaba_event},
    {"DiskSim", "time,device,sector,sectors,type",
     [](const Fields& row, bool has_commas) {
       return !has_commas && row[0].find('.') != std::string_view::npos;
     },
     disksim_event},
    {"MQSim", "time,device,sector,sectors,type",
     [](const Fields& row, bool has_commas) { return !has_commas && row[4].size() == 1; },
     mqsim_event},
    {"CloudPhysics", "version,time,op,size,lbn",
     [](const Fields& row, bool) { return row[0].size() == 1; }, cloudphysics_event},
});

// Where each of a format's columns stands in a file's rows, which have `width` columns.
struct ColumnOrder {
  [[nodiscard]] Fields pick(const Fields& row) const {
    Fields picked;
    for (const size_t place : places) picked.push_back(row[place]);
    return picked;
  }

  std::vector<size_t> places;
  size_t width = 0;
};

ColumnOrder usual_order(const TableFormat& format) {
  ColumnOrder order{.width = columns_of(format.header).size()};
  order.places.resize(order.width);
  std::iota(order.places.begin(), order.places.end(), 0);
  return order;
}

std::optional<ColumnOrder> order_by_names(const TableFormat& format, std::string_view header) {
  const std::string lower = lowered(header);
  const Fields names = columns_of(lower);
  ColumnOrder order{.width = names.size()};
  for (const std::string_view name : columns_of(format.header)) {
    const auto found = std::ranges::find(names, name);
    if (found == names.end()) return std::nullopt;
    order.places.push_back(static_cast<size_t>(found - names.begin()));
  }
  return order;
}

TraceFormat with_order(const TableFormat& format, const ColumnOrder& order) {
  return {format.name,
          [&format, order](std::string_view line) -> Result<std::optional<TraceEvent>> {
            const Fields row = columns_of(line);
            if (row.size() != order.width) {
              return fail(EINVAL, "it has {} columns, where this {} trace has {} ({})", row.size(),
                          format.name, order.width, format.header);
            }
            TRY_ASSIGN(TraceEvent event, format.event_in(order.pick(row)));
            return std::optional(std::move(event));
          }};
}

}  // namespace

std::optional<TraceFormat> table_format_of(std::string_view header, std::string_view first_row) {
  const Fields row = columns_of(first_row);
  for (const TableFormat& format : kTableFormats) {
    const std::optional<ColumnOrder> named = order_by_names(format, header);
    if (named && (row.size() != named->width || format.has_shape(named->pick(row), false))) {
      return with_order(format, *named);
    }
  }
  const bool has_commas = first_row.find_first_of(",;") != std::string_view::npos;
  for (const TableFormat& format : kTableFormats) {
    const ColumnOrder usual = usual_order(format);
    if (row.size() == usual.width && format.has_shape(row, has_commas)) {
      return with_order(format, usual);
    }
  }
  return std::nullopt;
}

}  // namespace barefs::bench
