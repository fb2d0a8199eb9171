#include "bench/report/assets.h"

// Declares `name` as the text of a file. C++20 has no #embed, and its string literals are too
// short. NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a name and a literal.
#define BAREFS_EMBED_TEXT(name, path)                                                    \
  asm(".pushsection .rodata\n" #name ":\n.incbin \"" path "\"\n.byte 0\n.popsection\n"); \
  extern "C" __attribute__((visibility("hidden"))) const char name[]
// NOLINTEND(bugprone-macro-parentheses)

BAREFS_EMBED_TEXT(barefs_chart_library, BAREFS_CHART_JS);
BAREFS_EMBED_TEXT(barefs_report_style, BAREFS_REPORT_CSS);
BAREFS_EMBED_TEXT(barefs_report_script, BAREFS_REPORT_JS);

namespace barefs::bench {

std::string_view chart_library() { return barefs_chart_library; }
std::string_view report_style() { return barefs_report_style; }
std::string_view report_script() { return barefs_report_script; }

}  // namespace barefs::bench
