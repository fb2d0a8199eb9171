#include "base/text_file.h"

#include <gtest/gtest.h>
#include <unistd.h>

#include "tests/support/results.h"

namespace barefs {
namespace {

Result<std::string> read_back(std::string_view stored) {
  const std::string path = fmt::format("{}text-file-{}", testing::TempDir(), ::getpid());
  must(write_text_file(path, stored));
  auto text = read_text_file(path);
  ::unlink(path.c_str());
  return text;
}

TEST(TextFile, EveryEditorsFileReadsTheSame) {
  using std::string_view_literals::operator""sv;
  for (const auto stored : {"x\nü\n"sv, "\xEF\xBB\xBFx\r\nü\r\n"sv, "x\rü\r"sv,
                            "\xFF\xFEx\0\n\0\xFC\0\n\0"sv, "\xFE\xFF\0x\0\n\0\xFC\0\n"sv}) {
    EXPECT_EQ(must(read_back(stored)), "x\nü\n");
  }
}

TEST(TextFile, WhatIsNotTextIsRefused) {
  EXPECT_EQ(error_code(read_back({"a\0b", 3})), EILSEQ);
  EXPECT_EQ(error_code(read_text_file("/dev/zero")), EFBIG);
  EXPECT_EQ(error_code(read_text_file("/")), EISDIR);
}

}  // namespace
}  // namespace barefs
