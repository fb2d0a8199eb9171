#include <gtest/gtest.h>

#include "device-emu/emulated_session.h"
#include "device-emu/store/image.h"
#include "device-emu/tiny_profile.h"
#include "tests/support/results.h"
#include "tests/support/scratch_directory.h"

namespace barefs::emu {
namespace {

FlashStatus next_status(FlashSession& session) {
  std::optional<FlashStatus> status;
  session.device().set_completion_handler([&](const Completion& done) { status = done.status; });
  session.run_until([&] { return status.has_value(); });
  session.device().set_completion_handler([](const Completion& /*done*/) {});
  return status.value_or(FlashStatus::device_failed);
}

Bytes first_page_of(FlashSession& session) {
  Bytes page(session.device().geometry().page_bytes);
  session.device().read_page({}, Tag{0}, page);
  EXPECT_TRUE(succeeded(next_status(session)));
  return page;
}

TEST(EmulatedSession, APowerCycleKeepsWhatCompletedAndDropsWhatWasInFlight) {
  const auto session =
      must(EmulatedSession::open({.profile = "small-slc", .settings = {"factory_bad_fraction=0"}}));
  const Bytes page(session->device().geometry().page_bytes, 7);
  session->device().write_page({}, Tag{0}, page);
  ASSERT_EQ(next_status(*session), FlashStatus::ok);
  session->device().erase_block({.block = 1}, Tag{0}, CellMode::native);
  session->cycle_power();
  EXPECT_EQ(next_status(*session), FlashStatus::device_failed);
  EXPECT_EQ(first_page_of(*session), page);
}

TEST(EmulatedSession, AnImageKeepsItsPagesAndHasOneClient) {
  const ScratchDirectory scratch;
  const SessionOptions options{.image = scratch / "a.img"};
  must(create_image(options.image, tiny_profile()));
  auto session = must(EmulatedSession::open(options));
  const Bytes page(session->device().geometry().page_bytes, 7);
  session->device().write_page({}, Tag{0}, page);
  ASSERT_EQ(next_status(*session), FlashStatus::ok);
  EXPECT_EQ(error_code(EmulatedSession::open(options)), EBUSY);
  session.reset();

  EXPECT_EQ(first_page_of(*must(EmulatedSession::open(options))), page);
  EXPECT_EQ(error_code(EmulatedSession::open({.image = options.image, .size = "1G"})), EINVAL);
  EXPECT_EQ(error_code(FlashSession::open(options.image)), ENODEV);
}

}  // namespace
}  // namespace barefs::emu
