#include "cli/top/terminal.h"

#include <poll.h>
#include <unistd.h>

#include <clocale>
#include <cstdlib>

#define NCURSES_NOMACROS  // They have names like erase and move.
#include <curses.h>

namespace barefs::cli {
namespace {

class CursesTerminal final : public Terminal {
 public:
  explicit CursesTerminal(SCREEN* screen) : screen_(screen) {
    ::cbreak();
    ::noecho();
    ::nodelay(stdscr, true);
    ::keypad(stdscr, true);
    ::curs_set(0);
    const char* no_color = std::getenv("NO_COLOR");
    if (!::has_colors() || (no_color != nullptr && *no_color != '\0')) return;
    ::start_color();
    ::use_default_colors();
    for (const short colour : {short{COLOR_GREEN}, short{COLOR_YELLOW}, short{COLOR_RED}}) {
      ::init_pair(colour, colour, -1);
    }
  }

  ~CursesTerminal() override {
    ::endwin();
    ::delscreen(screen_);
  }

  [[nodiscard]] ScreenSize size() const override {
    return {static_cast<size_t>(COLS), static_cast<size_t>(LINES)};
  }

  void draw(const Screen& screen) override {
    ::werase(stdscr);
    int row = 0;
    for (const ScreenLine& line : screen) {
      ::wmove(stdscr, row++, 0);
      for (const StyledText& piece : line) {
        ::wattrset(stdscr, static_cast<int>(attributes_for(piece.style)));
        ::waddstr(stdscr, piece.text.c_str());
      }
    }
    ::wrefresh(stdscr);
  }

  Event wait(std::chrono::milliseconds longest) override {
    // To ncurses, a terminal that has gone is one where no key was pressed.
    pollfd input{STDIN_FILENO, POLLIN, 0};
    ::poll(&input, 1, static_cast<int>(longest.count()));
    if ((input.revents & (POLLHUP | POLLERR | POLLNVAL)) != 0) return Event::quit;
    for (int key = ::wgetch(stdscr); key != ERR; key = ::wgetch(stdscr)) {
      if (key == 'q' || key == 'Q') return Event::quit;
    }
    return Event::none;
  }

 private:
  static chtype attributes_for(Style style) {
    const auto in = [](int colour) { return static_cast<chtype>(::COLOR_PAIR(colour)); };
    switch (style) {
      case Style::plain: break;
      case Style::title: return A_REVERSE;
      case Style::heading: return A_BOLD;
      case Style::light_load: return in(COLOR_GREEN);
      case Style::medium_load: return in(COLOR_YELLOW);
      case Style::heavy_load: return in(COLOR_RED);
      case Style::alarm: return A_BOLD | in(COLOR_RED);
    }
    return A_NORMAL;
  }

  SCREEN* screen_;
};

}  // namespace

Result<std::unique_ptr<Terminal>> Terminal::take_over() {
  std::setlocale(LC_CTYPE, "");
  SCREEN* screen = ::newterm(nullptr, stdout, stdin);
  if (screen == nullptr) {
    const char* type = std::getenv("TERM");
    return fail(ENOTTY, "the terminal type '{}' is unknown; set TERM, or use --once",
                type != nullptr ? type : "");
  }
  return std::unique_ptr<Terminal>(std::make_unique<CursesTerminal>(screen));
}

}  // namespace barefs::cli
