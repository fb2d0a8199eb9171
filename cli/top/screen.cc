#include "cli/top/screen.h"

#include <algorithm>

#include "base/printable.h"

namespace barefs::cli {

Screen clipped(Screen screen, ScreenSize size) {
  screen.resize(std::min(screen.size(), size.rows));
  for (ScreenLine& line : screen) {
    size_t room = size.columns;
    for (StyledText& piece : line) {
      const size_t kept = std::min(piece.text.size(), room);
      room -= kept;
      piece.text.resize(start_of_line(piece.text, kept).size());
    }
  }
  return screen;
}

std::string plain_text(const Screen& screen) {
  std::string text;
  for (const ScreenLine& line : screen) {
    for (const StyledText& piece : line) text += piece.text;
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

}  // namespace barefs::cli
