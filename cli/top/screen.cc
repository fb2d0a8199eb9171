#include "cli/top/screen.h"

#include <algorithm>

namespace barefs::cli {

Screen clipped(Screen screen, ScreenSize size) {
  const auto continues_character = [](char byte) { return (byte & 0xc0) == 0x80; };
  screen.resize(std::min(screen.size(), size.rows));
  for (ScreenLine& line : screen) {
    size_t room = size.columns;
    for (StyledText& piece : line) {
      size_t kept = std::min(piece.text.size(), room);
      room -= kept;
      while (kept > 0 && continues_character(piece.text[kept])) --kept;
      piece.text.resize(kept);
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
