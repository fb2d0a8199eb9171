// A screenful of text, apart from any terminal.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace barefs::cli {

// A style only stresses what the text says, so nothing is lost without colours.
enum class Style : uint8_t { plain, title, heading, light_load, medium_load, heavy_load, alarm };

struct StyledText {
  std::string text;
  Style style = Style::plain;
};

using ScreenLine = std::vector<StyledText>;
using Screen = std::vector<ScreenLine>;

struct ScreenSize {
  size_t columns = 80;
  size_t rows = 24;
};

// Cuts off what does not fit. A byte counts as a column, and no UTF-8 character is split.
Screen clipped(Screen screen, ScreenSize size);

// Without styles, or spaces at the ends of lines.
std::string plain_text(const Screen& screen);

}  // namespace barefs::cli
