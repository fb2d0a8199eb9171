#include "base/text_file.h"
#include "device-emu/profile_keys.h"
#include "device-emu/profile_toml.h"
#include "tests/device-emu/powered_array.h"
#include "tests/support/scratch_directory.h"

namespace barefs::emu {
namespace {

using testing::HasSubstr;

Result<Profile> profile_from_file(std::string_view text) {
  const ScratchDirectory scratch;
  must(write_text_file(scratch / "mine.toml", text));
  return make_profile({.profile = scratch / "mine.toml"});
}

std::string complaint_about(std::vector<std::string> settings) {
  return message_of(make_profile({.settings = std::move(settings)}));
}

TEST(Profile, TheDefaultIsMinflashAtEightGibibytes) {
  const Profile profile = must(make_profile({}));
  EXPECT_EQ(profile.name, "minflash");
  EXPECT_EQ(profile.geometry.raw_bytes(), 8 * kGiB);
  EXPECT_EQ(must(make_profile({.profile = "small-slc"})).geometry.raw_bytes(), 128 * kMiB);
}

TEST(Profile, TheBoardAsBuiltDiffersFromMinflashOnlyInItsCells) {
  Profile as_built = must(make_profile({.profile = "minflash-mlc"}));
  const Profile assumed =
      must(make_profile({.settings = {"has_slc_mode=false", "pairing_distance=6"}}));
  as_built.name = assumed.name;
  as_built.description = assumed.description;
  EXPECT_EQ(keys_of(as_built), keys_of(assumed));
}

TEST(Profile, TheSizeIsThatOfTheWholeArray) {
  for (const char* size : {"8G", "8g", "8GiB", "8192M"}) {
    const Profile profile = must(make_profile({.size = size, .settings = {"boards=4"}}));
    EXPECT_EQ(profile.geometry.blocks_per_chip, 16U) << size;
  }
}

TEST(Profile, EachStockProfileStatesEveryKeyAndSurvivesARoundTrip) {
  for (const std::string_view name : stock_profile_names()) {
    const std::string text(must(stock_profile_text(name)));
    const Profile profile = must(profile_from_file(text));
    EXPECT_EQ(profile.name, name);
    for (const auto& key : keys_of(profile)) {
      EXPECT_THAT(text, HasSubstr(fmt::format("\n{} = ", key.first)));
    }
    EXPECT_EQ(keys_of(must(parse_profile(to_toml(profile), name))), keys_of(profile));
  }
}

TEST(Profile, ByteOrderMarksLineEndsAndLetterCaseDoNotMatter) {
  const Profile profile =
      must(profile_from_file("\xEF\xBB\xBF"
                             "Buses = 2\r\ncell_type = \"SLC\"\r\nhop_us = 2\r\n"));
  EXPECT_EQ(profile.geometry.buses, 2U);
  EXPECT_EQ(profile.geometry.cell_type, CellType::slc);
  EXPECT_EQ(profile.fabric.hop, Nanos(2000));
  EXPECT_EQ(must(make_profile({.profile = "BlueDBM"})).name, "bluedbm");
}

TEST(Profile, SettingsTakeEveryKindOfValue) {
  const Profile profile = must(
      make_profile({.settings = {"reports_failures=False", "program_fail_rate=1e-3",
                                 "page_bytes = 16K", "topology=graph", "cables=0-1,1-2", "name=42"},
                    .seed = UINT64_MAX}));
  EXPECT_FALSE(profile.geometry.reports_failures);
  EXPECT_EQ(profile.faults.program_fail_rate, 0.001);
  EXPECT_EQ(profile.geometry.page_bytes, 16384U);
  EXPECT_EQ(profile.fabric.cables.size(), 2U);
  EXPECT_EQ(profile.name, "42");
  EXPECT_EQ(must(parse_profile(to_toml(profile), "")).seed, UINT64_MAX);
}

TEST(Profile, AnUnknownKeyIsNamedWithItsLineAndTheNearestKey) {
  EXPECT_THAT(
      message_of(profile_from_file("# Mine\nchips = 4\nbusses = 2\n")),
      HasSubstr("mine.toml, line 3: unknown key 'busses'; the nearest valid key is 'buses'"));
  EXPECT_THAT(complaint_about({"factory_bad=0.1"}), HasSubstr("'factory_bad_fraction'"));
}

TEST(Profile, AFileThatIsNoProfileIsRefused) {
  EXPECT_THAT(message_of(profile_from_file("buses = 2\nchips 4\n")), HasSubstr("line 2"));
  EXPECT_THAT(message_of(profile_from_file("[geometry]\nbuses = 2\n")), HasSubstr("no tables"));
  EXPECT_THAT(message_of(profile_from_file("")), HasSubstr("sets no key"));
  EXPECT_THAT(message_of(make_profile({.profile = "cosmos"})), HasSubstr("cosmos-mlc"));
}

TEST(Profile, AValueThatIsOnlyMisspeltIsAnsweredWithItsSpelling) {
  for (const auto& [line, advice] :
       {std::pair{"boards = \"2\"", "quotes make it text, so write boards = 2"},
        {"erase_us = '1.5'", "quotes make it text, so write erase_us = 1.5"},
        {"scrambler = \"True\"", "quotes make it text, so write scrambler = true"},
        {"name = 7", "put it in quotes: name = \"7\""},
        {"cell_type = MLC  # two bits", "; write cell_type = \"mlc\""},
        {"page_bytes = 8K", "; write page_bytes = 8192"},
        {"scrambler = False", "; write scrambler = false"}}) {
    EXPECT_THAT(message_of(profile_from_file(fmt::format("buses = 2\n{}\n", line))),
                testing::AllOf(HasSubstr("line 2"), testing::EndsWith(advice)));
  }
  for (const char* text : {"boards = \"many\"", "boards = 2\nboards = 2", "boards = 0"}) {
    EXPECT_THAT(message_of(profile_from_file(text)), testing::Not(HasSubstr("write")));
  }
}

TEST(Profile, ImpossibleValuesAreRefusedByName) {
  for (const char* value : {"0", "-1", "1.5", "many", "", "99999999999999999999", "nan"}) {
    EXPECT_THAT(complaint_about({std::string("buses=") + value}),
                HasSubstr("buses must be a whole number"));
  }
  EXPECT_THAT(complaint_about({"erase_fail_rate=2"}), HasSubstr("from 0 to 1"));
  EXPECT_THAT(complaint_about({"buses"}), HasSubstr("KEY=VALUE"));
  EXPECT_THAT(complaint_about({"page_bytes=5000"}), HasSubstr("power of two"));
  EXPECT_THAT(complaint_about({"pages_per_block=255"}), HasSubstr("cannot be paired"));
  EXPECT_THAT(complaint_about({"buses=65536", "chips=65536"}), HasSubstr("past the limit"));
  EXPECT_THAT(complaint_about({"topology=graph", "cables=0-1 2-3"}), HasSubstr("to board 2"));
  EXPECT_THAT(message_of(make_profile({.size = "1M"})), HasSubstr("too small"));
  EXPECT_THAT(message_of(make_profile({.size = "1000T"})), HasSubstr("past the limit"));
}

}  // namespace
}  // namespace barefs::emu
