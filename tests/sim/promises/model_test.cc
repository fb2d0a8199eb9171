// The model must refuse each way of breaking the promise.
#include "tests/sim/model.h"

#include "tests/support/results.h"

namespace barefs::sim {
namespace {

// A unit for each letter; '0' stands for zeros.
Bytes units_of(std::string_view letters) {
  Bytes bytes;
  for (const char letter : letters) {
    bytes.insert(bytes.end(), 4096, letter == '0' ? 0 : static_cast<uint8_t>(letter));
  }
  return bytes;
}

TEST(FileModel, UnsyncedUnitsMayBeOldOrNewButNothingElse) {
  FileModel file(units_of("ab"));
  file.write(1, 4096, units_of("c"));
  file.write(2, 8192, units_of("d"));
  file.write(3, 12288, units_of("e"));
  for (const char* allowed : {"ab", "ac", "abd", "ab0e", "acde"}) {
    EXPECT_TRUE(is_ok(file.check(units_of(allowed)))) << allowed;
  }
  for (const char* refused : {"", "a", "a0", "ba", "abe", "acde0"}) {
    EXPECT_FALSE(file.check(units_of(refused))) << refused;
  }
}

TEST(FileModel, AnAlignedWriteIsAllOldOrAllNew) {
  FileModel file(units_of("abc"));
  file.write(1, 0, units_of("de"));
  file.write(2, 4096, units_of("fgh"));
  for (const char* allowed : {"abc", "dec", "afgh", "dfgh"}) {
    EXPECT_TRUE(is_ok(file.check(units_of(allowed)))) << allowed;
  }
  for (const char* refused : {"dbc", "aec", "dfg", "dfg0", "degh", "dfch"}) {
    EXPECT_FALSE(file.check(units_of(refused))) << refused;
  }
}

TEST(FileModel, APatchMayNotCarryPartOfAnAlignedWrite) {
  FileModel file(units_of("ab"));
  file.write(1, 0, units_of("cd"));
  file.write(2, 4096, Bytes{'!'});
  const auto patched = [](std::string_view letters) {
    Bytes bytes = units_of(letters);
    bytes[4096] = '!';
    return bytes;
  };
  EXPECT_TRUE(is_ok(file.check(patched("cd"))));
  EXPECT_FALSE(file.check(patched("ad")));
}

TEST(FileModel, ALongerWriteMayBeTorn) {
  FileModel file(units_of(std::string(17, 'a')));
  file.write(1, 0, units_of(std::string(17, 'b')));
  EXPECT_TRUE(is_ok(file.check(units_of("a" + std::string(16, 'b')))));
}

TEST(FileModel, ASyncRulesOutWhatCameBeforeItAndNotWhatCameAfter) {
  FileModel file(units_of("a"));
  file.write(1, 0, units_of("b"));
  file.write(2, 0, units_of("c"));
  file.settle(1);
  EXPECT_FALSE(file.check(units_of("a")));
  EXPECT_TRUE(is_ok(file.check(units_of("b"))));
  EXPECT_TRUE(is_ok(file.check(units_of("c"))));
}

TEST(FileModel, TruncatedDataMayNotComeBack) {
  FileModel file(units_of("ab"));
  file.resize(1, 4096);
  file.resize(2, 8192);
  file.settle(2);
  EXPECT_FALSE(file.check(units_of("ab")));
  EXPECT_TRUE(is_ok(file.check(units_of("a0"))));
}

TEST(TreeModel, AReplacementIsWholeOrHasNotHappened) {
  const Findings before{{.names = {{"config", 1}, {"draft", 2}}}, {{1, units_of("a")}, {2, {}}}};
  Model model(before);
  model.files.at(2).write(1, 0, units_of("b"));
  const Tree replaced{.names = {{"config", 2}}, .replaced_at = {{2, 2}}};
  model.trees.add(2, replaced);

  EXPECT_TRUE(is_ok(model.check(before)));
  EXPECT_TRUE(is_ok(model.check({replaced, {{2, units_of("b")}}})));
  EXPECT_FALSE(model.check({replaced, {{2, {}}}}));
  EXPECT_FALSE(model.check({{.names = {{"draft", 2}}}, {{2, units_of("b")}}}));

  model.settle(2, 2);
  EXPECT_FALSE(model.check(before));
}

}  // namespace
}  // namespace barefs::sim
