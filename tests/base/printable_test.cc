#include "base/printable.h"

#include <gtest/gtest.h>

#include <utility>

namespace barefs {
namespace {

TEST(Printable, EscapesEachKindOfUnsafeByteAndNothingTwice) {
  for (const auto& [bytes, shown] :
       {std::pair{"\x1b[2J", R"(\x1b[2J)"},
        {"a\nb\r\t\x7f", R"(a\x0ab\x0d\x09\x7f)"},
        {"\xc2\x80\xc2\x9f", R"(\xc2\x80\xc2\x9f)"},                    // C1.
        {"\x9b", R"(\x9b)"},                                            // C1 in one byte.
        {"\xe2\x80\xaez\xe2\x80\xac", R"(\xe2\x80\xaez\xe2\x80\xac)"},  // An override.
        {"\xe2\x81\xa6\xe2\x81\xa9", R"(\xe2\x81\xa6\xe2\x81\xa9)"},    // An isolate.
        {"\xe2\x80\xa8", R"(\xe2\x80\xa8)"},                            // A line separator.
        {"\xc0\xaf\xe0\x80\xaf", R"(\xc0\xaf\xe0\x80\xaf)"},            // Overlong.
        {"\xed\xa0\x80", R"(\xed\xa0\x80)"},                            // A surrogate.
        {"\xf4\x90\x80\x80", R"(\xf4\x90\x80\x80)"},                    // Past U+10FFFF.
        {"\xe2\x82z\xff\xe2\x82", R"(\xe2\x82z\xff\xe2\x82)"}}) {       // Cut short.
    EXPECT_EQ(printable(bytes), shown);
    EXPECT_EQ(printable_line(bytes), shown);
    EXPECT_EQ(printable_line(shown), shown);
  }
}

TEST(Printable, LeavesOrdinaryTextReadable) {
  const std::string text = "naïve\u00a0µs 日本語 עברית 👩\u200d💻 \"a b\"";
  EXPECT_EQ(printable(text), text);
  EXPECT_EQ(printable_json(text), text);
  EXPECT_TRUE(is_utf8(text));
  EXPECT_EQ(printable(R"(a\x1b)"), R"(a\x5cx1b)");
}

TEST(Printable, ALineIsCutBetweenCharacters) {
  EXPECT_EQ(start_of_line("a日本", 6), "a日");
  EXPECT_EQ(start_of_line("a日本", 7), "a日本");
  EXPECT_EQ(start_of_line("日", 2), "");
}

TEST(Printable, AProgramsLinesBecomeOne) { EXPECT_EQ(as_one_line("a\n\nb c\n"), "a | b c"); }

}  // namespace
}  // namespace barefs
