#include <fcntl.h>
#include <sys/file.h>

#include <nlohmann/json.hpp>

#include "base/process.h"
#include "base/text_file.h"
#include "device-emu/store/image.h"
#include "tests/device-emu/powered_array.h"
#include "tests/support/scratch_directory.h"

namespace barefs::emu {
namespace {

using testing::HasSubstr;

class EmuCommand : public testing::Test {
 protected:
  static ProcessOutcome run(Arguments words) {
    words.insert(words.begin(), {BAREFS_PROGRAM, "emu"});
    return must(capture_program(words));
  }

  static std::string succeed(Arguments words) {
    return must(output_if_successful("barefs", run(std::move(words))));
  }

  static std::string refusal(Arguments words) {
    const ProcessOutcome outcome = run(std::move(words));
    EXPECT_THAT(outcome.exit_code, testing::AnyOf(1, 2));
    return outcome.errors;
  }

  [[nodiscard]] std::unique_ptr<Store> open() const {
    return must(open_image(image, Access::read_write));
  }

  ScratchDirectory scratch;
  std::string image = scratch / "a.img";
};

TEST_F(EmuCommand, APrintedProfileMakesAnImageThatCanGrow) {
  EXPECT_THAT(succeed({"profiles"}), HasSubstr("triple-a"));
  must(write_text_file(scratch / "mine.toml", succeed({"profiles", "BlueDBM"})));
  succeed({"create", "--profile", scratch / "mine.toml", "--size", "1g", "--set", "buses=2",
           "--set", "chips=2", "--seed", "7", image});
  succeed({"add-boards", image, "3"});
  const auto store = open();
  EXPECT_EQ(store->profile().name, "bluedbm");
  EXPECT_EQ(store->profile().seed, 7U);
  EXPECT_EQ(store->geometry().chip_count(), 16U);
  EXPECT_EQ(store->geometry().raw_bytes(), 4 * kGiB);
}

TEST_F(EmuCommand, ARefusedCreationLeavesNoFile) {
  EXPECT_THAT(refusal({"create", "--set", "chip=4", image}), HasSubstr("'chips'"));
  EXPECT_THAT(refusal({"create", "--size", "big", image}), HasSubstr("big"));
  EXPECT_FALSE(std::filesystem::exists(image));
}

TEST_F(EmuCommand, FaultsReachTheImage) {
  must(create_image(image, tiny_profile()));
  PoweredArray(*open()).program(kFirstBlock, 0, 1);
  EXPECT_THAT(refusal({"fault", image, "rot"}), HasSubstr("needs --pages"));
  EXPECT_THAT(refusal({"fault", image, "power-cut"}), HasSubstr("not mounted"));
  succeed({"fault", image, "rot", "--pages", "1"});
  succeed({"fault", image, "wear", "--erases", "50"});
  succeed({"fault", image, "age", "--days", "2"});
  const auto store = open();
  EXPECT_FALSE(PoweredArray(*store).holds({}));
  EXPECT_EQ(store->record(BlockId{9}).erases, 50U);
  EXPECT_EQ(store->age_s(), 2U * 86'400);
}

TEST_F(EmuCommand, AnImageThatIsInUseIsLeftAlone) {
  must(create_image(image, tiny_profile()));
  const FileDescriptor reader = must(FileDescriptor::open(image, O_RDONLY));
  ASSERT_EQ(::flock(reader.get(), LOCK_SH), 0);
  EXPECT_THAT(refusal({"add-boards", image, "1"}), HasSubstr("in use"));
  EXPECT_EQ(open()->geometry().boards, 1U);
}

TEST_F(EmuCommand, BenchObeysLittlesLawPastTheTagsAndWithLongRequests) {
  const nlohmann::json report = nlohmann::json::parse(
      succeed({"bench", "--op", "Write", "--pattern", "random", "--depth", "100", "--request-pages",
               "4", "--hosts", "2", "--pages", "20000", "--json"}));
  ASSERT_EQ(report["hosts"].size(), 2U);
  const double bytes_in_flight =
      report["mb_per_s"].get<double>() * report["latency_us"]["mean"].get<double>();
  EXPECT_NEAR(bytes_in_flight / (4 * 8192), 200, 4);
  EXPECT_THAT(refusal({"bench", "--depth", "0"}), HasSubstr("at least 1"));
  EXPECT_THAT(refusal({"bench", "--depth", "4000000000"}), HasSubstr("pages in flight"));
}

}  // namespace
}  // namespace barefs::emu
