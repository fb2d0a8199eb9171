#include "base/units.h"

#include "tests/support/results.h"

namespace barefs {
namespace {

TEST(Units, EverySpellingOfASizeIsTheSame) {
  for (const char* text : {"8G", "8g", "8GiB", "8gib", "8 GB", "8192M", "8589934592"}) {
    EXPECT_EQ(must(parse_size(text)), 8 * kGiB) << text;
  }
  EXPECT_EQ(must(parse_size("1.5k")), 1536U);
}

TEST(Units, WhatIsNotASizeIsRefused) {
  for (const char* text : {"", "G", "-1G", "8X", "8Gx", "1e3", "nan", "inf", "1,5G"}) {
    EXPECT_EQ(error_code(parse_size(text)), EINVAL) << text;
  }
  EXPECT_EQ(error_code(parse_size("99999P")), ERANGE);
}

TEST(Units, SizesPrintWithThreeDigits) {
  EXPECT_EQ(format_size(0), "0 B");
  EXPECT_EQ(format_size(1023), "1023 B");
  EXPECT_EQ(format_size(8 * kGiB), "8 GiB");
  EXPECT_EQ(format_size(1792 * kKiB), "1.75 MiB");
}

}  // namespace
}  // namespace barefs
