#include <sys/mount.h>

#include <filesystem>

#include "base/text_file.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs {
namespace {

class ServedMount : public ImageTest {
 protected:
  [[nodiscard]] std::string partition() const { return "array:" + scratch("a.sock") + ":1"; }
  [[nodiscard]] std::string second_directory() const { return scratch("second"); }

  void TearDown() override {
    ::umount2(second_directory().c_str(), MNT_DETACH);
    ImageTest::TearDown();
  }
};

TEST_F(ServedMount, ReadersMountOnePartitionTogetherAndKeepAWriterOut) {
  ASSERT_TRUE(
      exits_with(0, run_barefs({"emu", "create", "--size", "512M", "--set", "buses=1", image()})));
  const Process server = must(Process::start(
      {barefs_program(), "emu", "serve", image(), scratch("a.sock"), "--partitions", "2"}));
  while (server.errors().empty()) ASSERT_FALSE(server.ends_within(std::chrono::milliseconds(2)));
  ASSERT_TRUE(exits_with(0, run_barefs({"mkfs", partition()})));
  ASSERT_TRUE(exits_with(0, run_barefs({"mount", partition(), directory()})));
  must(write_text_file(path("note"), "shared"));
  unmount();

  std::filesystem::create_directory(second_directory());
  for (const std::string& reader : {directory(), second_directory()}) {
    ASSERT_TRUE(exits_with(0, run_barefs({"mount", partition(), reader, "-o", "ro"})));
    EXPECT_EQ(must(read_text_file(reader + "/note")), "shared");
  }
  EXPECT_NE(run_barefs({"mkfs", "-f", partition()}).exit_code, 0);
  EXPECT_TRUE(exits_with(0, run_barefs({"umount", second_directory()})));
  unmount();
}

}  // namespace
}  // namespace barefs
