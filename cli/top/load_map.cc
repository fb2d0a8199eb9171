#include "cli/top/load_map.h"

#include <algorithm>
#include <span>

#include "base/units.h"
#include "cli/text/progress_line.h"

namespace barefs::cli {
namespace {

using Shares = std::span<const double>;

Style style_for_load(double share) {
  if (share >= 0.9) return Style::heavy_load;
  return share >= 0.5 ? Style::medium_load : Style::light_load;
}

Shares run_of(Shares shares, size_t number, size_t length) {
  const Shares rest = shares.subspan(number * length);
  return rest.first(std::min(length, rest.size()));
}

// One digit for each `per_cell` parts: the tenths of the time that the busiest was busy.
void append_digits(Shares shares, size_t per_cell, ScreenLine& line) {
  constexpr double kIdle = 0.005;  // A smaller share would be printed as 0%.
  for (size_t cell = 0; cell * per_cell < shares.size(); ++cell) {
    const double share = std::ranges::max(run_of(shares, cell, per_cell));
    const int tenths = std::min(9, static_cast<int>(10 * share));
    line.push_back({share < kIdle ? "." : std::to_string(tenths), style_for_load(share)});
  }
}

size_t parts_per_cell(size_t parts, size_t columns, size_t columns_taken) {
  return divide_up(parts, std::max(columns, columns_taken + 1) - columns_taken);
}

std::string digits_legend(size_t per_cell) {
  if (per_cell == 1) return "in tenths of the time";
  return fmt::format("in tenths; each the busiest of {}", per_cell);
}

Screen map_by_bus(const LoadShares& load, size_t columns) {
  constexpr size_t kChipsColumn = 39;
  constexpr size_t kPercentWidth = 5;
  const size_t buses = load.buses.size() / load.boards;
  const size_t chips = load.chips.size() / load.buses.size();
  const bool has_room = kChipsColumn + chips * kPercentWidth <= columns + 1;
  const size_t per_cell = parts_per_cell(chips, columns, kChipsColumn);

  Screen screen{{{fmt::format("{:<10}{:<29}chips{}", load.boards > 1 ? "Board.bus" : "Bus", "busy",
                              has_room ? " busy" : ", " + digits_legend(per_cell)),
                  Style::heading}}};
  for (size_t bus = 0; bus < load.buses.size(); ++bus) {
    const double share = load.buses[bus];
    const std::string name =
        load.boards > 1 ? fmt::format("{}.{}", bus / buses, bus % buses) : std::to_string(bus);
    ScreenLine line{
        {fmt::format("{:<10}", name)},
        {fmt::format("{} {:3.0f}%  ", share_bar(share), 100 * share), style_for_load(share)}};
    const Shares own_chips = run_of(load.chips, bus, chips);
    if (has_room) {
      for (const double chip : own_chips) {
        line.push_back({fmt::format("{:3.0f}% ", 100 * chip), style_for_load(chip)});
      }
    } else {
      append_digits(own_chips, per_cell, line);
    }
    screen.push_back(std::move(line));
  }
  return screen;
}

Screen map_by_board(const LoadShares& load, size_t columns, size_t rows) {
  const size_t boards = divide_up(load.boards, rows);  // These three are for one row.
  const size_t buses = boards * load.buses.size() / load.boards;
  const size_t chips = boards * load.chips.size() / load.boards;
  const size_t name_width = std::max<size_t>(6, 2 * std::to_string(load.boards).size() + 2);
  const size_t buses_per_cell = parts_per_cell(buses, columns / 3, name_width);
  const size_t buses_width = std::max<size_t>(divide_up(buses, buses_per_cell), 5) + 2;
  const size_t chips_per_cell = parts_per_cell(chips, columns, name_width + buses_width);

  Screen screen{{{fmt::format("{:<{}}{:<{}}chips, busy {}", "Board", name_width, "buses",
                              buses_width, digits_legend(chips_per_cell)),
                  Style::heading}}};
  for (size_t row = 0; row * boards < load.boards; ++row) {
    const size_t first = row * boards;
    const size_t last = std::min(first + boards, load.boards) - 1;
    const std::string name =
        first == last ? std::to_string(first) : fmt::format("{}-{}", first, last);
    ScreenLine line{{fmt::format("{:<{}}", name, name_width)}};
    const Shares own_buses = run_of(load.buses, row, buses);
    append_digits(own_buses, buses_per_cell, line);
    line.push_back({std::string(buses_width - divide_up(own_buses.size(), buses_per_cell), ' ')});
    append_digits(run_of(load.chips, row, chips), chips_per_cell, line);
    screen.push_back(std::move(line));
  }
  return screen;
}

}  // namespace

Screen load_map(const LoadShares& load, ScreenSize room) {
  if (room.rows < 2) return {};
  if (load.boards == 0 || load.buses.size() < load.boards ||
      load.chips.size() < load.buses.size()) {
    return {{{"This device does not tell how busy its buses and chips are."}}};
  }
  const size_t rows = room.rows - 1;
  if (load.buses.size() <= rows) return map_by_bus(load, room.columns);
  return map_by_board(load, room.columns, rows);
}

}  // namespace barefs::cli
