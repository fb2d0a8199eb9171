#include <fcntl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

#include "base/random.h"
#include "device-emu/damage.h"
#include "device-emu/model/reliability.h"
#include "device-emu/store/image.h"
#include "device-emu/store/image_format.h"
#include "tests/device-emu/powered_array.h"
#include "tests/support/quiet_log.h"
#include "tests/support/scratch_directory.h"

namespace barefs::emu {
namespace {

using testing::HasSubstr;

class Image : public testing::Test {
 protected:
  void create(TinyShape shape = {}) const { must(create_image(path, tiny_profile(shape))); }
  [[nodiscard]] std::unique_ptr<Store> open(Access access = Access::read_write) const {
    return must(open_image(path, access));
  }
  [[nodiscard]] std::string complaint() const {
    return message_of(open_image(path, Access::read_write));
  }

  void patch(uint64_t offset, std::string_view bytes) const {
    must(must(FileDescriptor::open(path, O_WRONLY | O_CREAT)).write_at(offset, bytes_of(bytes)));
  }

  [[nodiscard]] uint64_t bytes_on_disk() const {
    struct stat status {};
    ::stat(path.c_str(), &status);
    return static_cast<uint64_t>(status.st_blocks) * 512;
  }

  [[nodiscard]] Checksum checksum() const {
    Bytes bytes(std::filesystem::file_size(path));
    must(must(FileDescriptor::open(path, O_RDONLY)).read_at(0, bytes));
    return checksum_of(bytes);
  }

  ScratchDirectory scratch;
  std::string path = scratch / "a.img";
};

TEST_F(Image, KeepsPagesModesWearMarksAndAge) {
  create();
  {
    const auto store = open();
    PoweredArray array(*store);
    array.client.erase(kFirstBlock);
    array.client.erase(kFirstBlock, CellMode::slc);
    array.program(kFirstBlock, 0, 3, CellMode::slc);
    array.emulator.device().mark_bad({.block = 9});
    must(add_age(*store, std::chrono::hours(1)));
  }
  const auto store = open(Access::read_only);
  PoweredArray array(*store);
  EXPECT_TRUE(array.holds({kFirstBlock, 4}));
  EXPECT_TRUE(array.looks_erased({kFirstBlock, 6}));
  EXPECT_EQ(store->record(BlockId{0}).erases, 2U);
  EXPECT_TRUE(array.emulator.device().is_marked_bad({.block = 9}));
  EXPECT_EQ(store->age_s(), 3600U);
}

TEST_F(Image, AFullSizeBoardTakesOnlyTheSpaceOfWhatIsProgrammed) {
  must(create_image(path,
                    must(make_profile({.size = "512G", .settings = {"factory_bad_fraction=0"}}))));
  EXPECT_LT(bytes_on_disk(), 64 * kKiB);
  PoweredArray(*open()).program({.bus = 7, .chip = 7, .block = 4095}, 0, 256);
  EXPECT_NEAR(static_cast<double>(bytes_on_disk()), 2 * kMiB, 128 * kKiB);
  {
    const auto store = open();
    PoweredArray array(*store);
    array.client.erase({.bus = 7, .chip = 7, .block = 4095});
    array.program({.bus = 7, .chip = 7, .block = 4095}, 0, 2);
  }
  EXPECT_LT(bytes_on_disk(), 128 * kKiB);
  EXPECT_TRUE(PoweredArray(*open()).holds({{.bus = 7, .chip = 7, .block = 4095}, 1}));
}

TEST_F(Image, ReadOnlyUseChangesNoByte) {
  create({.blocks_per_chip = 4});
  PoweredArray(*open()).program(kFirstBlock, 0, 2);
  must(set_page_health(*open(), BlockId{0}, 0, PageHealth::weak));
  const Checksum before = checksum();
  {
    const auto store = open(Access::read_only);
    PoweredArray array(*store);
    for (int i = 0; i < 2000; ++i) ASSERT_TRUE(array.holds({kFirstBlock, 0}));
    EXPECT_EQ(array.client.wait(array.client.erase(kFirstBlock)).status,
              FlashStatus::device_failed);
    array.emulator.device().mark_bad(kFirstBlock);
    EXPECT_EQ(error_code(array.emulator.add_boards(1)), EROFS);
  }
  EXPECT_EQ(checksum(), before);
}

TEST_F(Image, AddedBoardsAreBlankAndUsableAtOnce) {
  create();
  {
    const auto store = open();
    PoweredArray array(*store);
    array.client.fill(kFirstBlock, CellMode::native, 0, 4);
    ASSERT_TRUE(is_ok(array.emulator.add_boards(3)));
    EXPECT_EQ(array.emulator.device().geometry().boards, 4U);
    array.program({.board = 3}, 0, 4);
    EXPECT_EQ(error_code(array.emulator.add_boards(1021)), EINVAL);
  }
  const auto store = open();
  PoweredArray array(*store);
  EXPECT_TRUE(array.holds({kFirstBlock, 3}));
  EXPECT_TRUE(array.holds({{.board = 3}, 3}));
  EXPECT_TRUE(array.looks_erased({{.board = 2}, 0}));
}

TEST_F(Image, MissingAndForeignFilesAreNamedAndLeftAlone) {
  EXPECT_THAT(complaint(), HasSubstr("a.img: No such file"));
  patch(0, "Dear diary");
  EXPECT_THAT(complaint(), HasSubstr("a.img is not a barefs flash image"));
  EXPECT_EQ(error_code(create_image(path, tiny_profile())), EEXIST);
  EXPECT_EQ(std::filesystem::file_size(path), 10U);
}

TEST_F(Image, ATruncatedFileIsRefusedWhereverItEnds) {
  create();
  for (const uint64_t length :
       {std::filesystem::file_size(path) - 1, kMiB, uint64_t{4200}, uint64_t{20}}) {
    std::filesystem::resize_file(path, length);
    EXPECT_THAT(complaint(), HasSubstr("is truncated"));
  }
}

TEST_F(Image, AnyOneByteOfTheHeaderOrTheProfileIsMended) {
  const QuietLog quiet;
  create();
  PoweredArray(*open()).program(kFirstBlock, 0, 4);
  must(open()->set_age(1234));
  for (uint64_t offset = 0; offset <= ImageHeader::kBytes; ++offset) {
    patch(offset < ImageHeader::kBytes ? offset : ImageLayout::kProfileOffset + 4, "?");
    const std::unique_ptr<Store> store = open();
    EXPECT_EQ(store->age_s(), 1234U) << offset;
    EXPECT_EQ(store->record(store->geometry().id_of(kFirstBlock)).programmed, 4U);
  }
}

TEST_F(Image, AHeaderThatIsGoneIsRebuiltFromTheProfile) {
  const QuietLog quiet;
  create();
  must(open()->add_boards(2));
  PoweredArray(*open()).program(kFirstBlock, 0, 4);
  patch(0, std::string(ImageHeader::kBytes, '?'));
  EXPECT_EQ(must(open_image(path, Access::read_only))->geometry().boards, 3U);
  EXPECT_TRUE(PoweredArray(*open()).holds({kFirstBlock, 3}));
}

TEST_F(Image, DamagedAndNewerHeadersAreToldApart) {
  create();
  patch(4100, "??");
  EXPECT_THAT(complaint(), HasSubstr("damaged profile"));
  patch(20, "\x07\x07");
  EXPECT_THAT(complaint(), HasSubstr("damaged image header"));
  patch(16, "\x03");
  EXPECT_THAT(complaint(), HasSubstr("version 3, newer"));
  const Bytes sealed = encode_header({.boards = 1, .version = 3});
  patch(0, std::string(text_of(sealed)));
  EXPECT_THAT(complaint(), HasSubstr("version 3, newer"));
}

TEST_F(Image, StaysAtVersionOneUntilABlockDies) {
  const auto version = [this] {
    Bytes header(ImageHeader::kBytes);
    must(must(FileDescriptor::open(path, O_RDONLY)).read_at(0, header));
    return must(decode_header(header, path)).version;
  };
  create();
  PoweredArray(*open()).program(kFirstBlock, 0, 4);
  EXPECT_EQ(version(), 1U);
  must(kill_block(*open(), open()->geometry().id_of(kFirstBlock)));
  EXPECT_EQ(version(), 2U);
  EXPECT_FALSE(PoweredArray(*open()).holds({kFirstBlock, 3}));
}

TEST_F(Image, ADamagedRecordLosesNoPage) {
  create();
  PoweredArray(*open()).program(kFirstBlock, 0, 4);
  patch(ImageLayout::kBoardsOffset + 4, "\x01");
  EXPECT_TRUE(PoweredArray(*open()).holds({kFirstBlock, 3}));
}

[[noreturn]] void rewrite_for_ever(Store& store, int started) {
  PoweredArray array(store, {.timed = false});
  for (uint32_t turn = 0;; ++turn) {
    const BlockAddress block = store.geometry().address_of(BlockId{turn % 8});
    array.client.erase(block);
    array.client.drain();
    array.client.fill(block, CellMode::native, 0, 24, store.record(BlockId{turn % 8}).erases);
    if (turn == 0 && ::write(started, "!", 1) != 1) ::_exit(1);
  }
}

TEST_F(Image, OpensWithEveryCountedPageWholeWheneverItsWriterIsKilled) {
  create({.blocks_per_chip = 2});
  Random random(1);
  for (int round = 0; round < 30; ++round) {
    std::array<int, 2> ends{};
    ASSERT_EQ(::pipe(ends.data()), 0);
    const FileDescriptor from_writer(ends[0]);
    const pid_t writer = ::fork();
    if (writer == 0) rewrite_for_ever(*open(), ends[1]);
    ::close(ends[1]);
    char mark = 0;
    EXPECT_EQ(::read(from_writer.get(), &mark, 1), 1);
    std::this_thread::sleep_for(std::chrono::microseconds(random.below(3000)));
    ::kill(writer, SIGKILL);
    ::waitpid(writer, nullptr, 0);

    const auto store = open(Access::read_only);
    PoweredArray array(*store);
    for (uint32_t block = 0; block < 8; ++block) {
      const BlockRecord record = store->record(BlockId{block});
      for (uint32_t index = 0; index < record.programmed; ++index) {
        const PageAddress page{store->geometry().address_of(BlockId{block}), index};
        ASSERT_EQ(array.client.wait(array.client.read(page)).bytes,
                  array.client.pattern(page, record.erases));
      }
    }
  }
}

// They are drawn from the seed each time an image is opened, so the draw is part of the format.
TEST(ImageFormat, FactoryBadBlocksNeverMove) {
  const Profile profile = must(make_profile({}));
  std::vector<uint32_t> bad;
  for (uint32_t block = 0; block < profile.geometry.block_count(); ++block) {
    if (is_factory_bad(profile, BlockId{block})) bad.push_back(block);
  }
  EXPECT_THAT(bad, testing::ElementsAre(483, 999, 3860));
}

TEST(MemoryStore, ACopyIsASnapshot) {
  MemoryStore store(tiny_profile());
  PoweredArray(store).program(kFirstBlock, 0, 2);
  MemoryStore snapshot = store;
  PoweredArray(store).program(kFirstBlock, 2, 4);
  must(rot_page(store, BlockId{0}, 0));
  PoweredArray array(snapshot);
  EXPECT_TRUE(array.holds({kFirstBlock, 0}));
  EXPECT_TRUE(array.looks_erased({kFirstBlock, 2}));
}

TEST(MemoryStore, KeepsNoBytesForPagesThatItsRuleCanMakeAgain) {
  const Bytes filler(4096, 7);
  MemoryStore store(tiny_profile(), filler_rule(filler));
  PoweredArray array(store);
  for (uint32_t page = 0; page < 10; ++page) array.client.write({kFirstBlock, page}, filler);
  array.program(kFirstBlock, 10, 11);
  EXPECT_EQ(store.kept_bytes(), 4096U);
  EXPECT_TRUE(array.holds({kFirstBlock, 10}));

  must(rot_page(store, BlockId{0}, 4));
  for (uint32_t page = 0; page < 10; ++page) {
    EXPECT_EQ(array.client.wait(array.client.read({kFirstBlock, page})).bytes == filler, page != 4);
  }
}

}  // namespace
}  // namespace barefs::emu
