#include <poll.h>
#include <sys/stat.h>

#include <csignal>
#include <thread>

#include "base/process.h"
#include "device-emu/store/image.h"
#include "rawflash/drivers/array/protocol.h"
#include "rawflash/drivers/array/served_array.h"
#include "rawflash/drivers/array/transport.h"
#include "tests/device-emu/powered_array.h"
#include "tests/rawflash/contract/flash_contract.h"
#include "tests/support/scratch_directory.h"

namespace barefs::emu {
namespace {

using namespace std::chrono_literals;
using drivers::array::Request;
using testing::HasSubstr;

// `barefs emu serve` on a new TLC image, with four partitions.
struct ServerProcess {
  ServerProcess() {
    must(create_image(image, tiny_profile({.cell_type = CellType::tlc, .boards = 2})));
    start();
  }

  void start() {
    process.emplace(
        must(Process::start({BAREFS_PROGRAM, "emu", "serve", image, socket, "--partitions", "4"})));
    while (process->errors().empty()) CHECK(!process->ends_within(2ms));
  }

  void stop(int signal) {
    process->send(signal);
    process->wait();
  }

  // A host that has just left may hold its partition a moment longer.
  std::unique_ptr<FlashDevice> attach_when_free(EventLoop& loop, int partition) const {
    auto device = attach(loop, partition);
    for (; error_code(device) == EBUSY; device = attach(loop, partition))
      std::this_thread::sleep_for(1ms);
    return must(std::move(device));
  }

  Result<std::unique_ptr<FlashDevice>> attach(EventLoop& loop, int partition,
                                              bool read_only = false) const {
    return drivers::open_served_array(loop, fmt::format("array:{}:{}", socket, partition),
                                      read_only);
  }

  ScratchDirectory scratch;
  std::string image = scratch / "a.img";
  std::string socket = scratch / "a.sock";
  std::optional<Process> process;
};

std::shared_ptr<FlashDevice> open_served_partition(EventLoop& loop) {
  const auto parts = std::make_shared<std::pair<ServerProcess, std::unique_ptr<FlashDevice>>>();
  parts->second = must(parts->first.attach(loop, 2));
  return {parts, parts->second.get()};
}

INSTANTIATE_TEST_SUITE_P(Served, FlashContract,
                         testing::Values(ContractSubject{"partition", Clock::real_time,
                                                         open_served_partition}),
                         testing::PrintToStringParamName());

class Serve : public testing::Test {
 protected:
  // A host that speaks the protocol by hand.
  [[nodiscard]] FileDescriptor connect_by_hand(bool read_only = false) const {
    FileDescriptor socket = must(drivers::array::connect_to_server(server.socket));
    must(drivers::array::send_message(socket, drivers::array::encode_attach({1, read_only})));
    must(drivers::array::decode_welcome(must(next_message(socket))));
    return socket;
  }

  static Result<Bytes> next_message(const FileDescriptor& socket) {
    pollfd readable{.fd = socket.get(), .events = POLLIN};
    ::poll(&readable, 1, -1);
    return drivers::array::receive_message(socket);
  }

  // Partition 0 works and still holds what it was given.
  void expect_unharmed() {
    client.erase({.block = 1});
    const TagClient::Call& read = client.read({});
    EXPECT_TRUE(client.drain());
    EXPECT_EQ(read.bytes, client.pattern({}));
  }

  void SetUp() override {
    client.fill(kFirstBlock, CellMode::native, 0, 3);
    ASSERT_TRUE(client.drain());
  }

  ServerProcess server;
  EventLoop loop{Clock::real_time};
  std::unique_ptr<FlashDevice> device = must(server.attach(loop, 0));
  TagClient client{loop, *device};
};

TEST_F(Serve, PartitionsSpanAllBoardsAndShareNoBlock) {
  EXPECT_EQ(device->geometry().boards, 2U);
  EXPECT_EQ(device->geometry().blocks_per_chip, 16U);
  const auto other = must(server.attach(loop, 3));
  TagClient neighbour(loop, *other);
  EXPECT_TRUE(all_bytes_are(0xFF, neighbour.wait(neighbour.read({})).bytes));
  neighbour.wait(neighbour.erase(kFirstBlock));
  expect_unharmed();
  EXPECT_THAT(message_of(server.attach(loop, 4)), HasSubstr("no partition 4"));
}

TEST_F(Serve, ReadersShareAPartitionAndAWriterHasItAlone) {
  EXPECT_EQ(error_code(server.attach(loop, 0)), EBUSY);
  EXPECT_EQ(error_code(server.attach(loop, 0, true)), EBUSY);
  const auto reader = must(server.attach(loop, 1, true));
  EXPECT_TRUE(is_ok(server.attach(loop, 1, true)));
  EXPECT_EQ(error_code(server.attach(loop, 1)), EBUSY);
}

TEST_F(Serve, AWrongRequestCutsOffItsOwnHostOnly) {
  const auto message = [](std::vector<Request> requests) {
    return drivers::array::encode_requests(requests);
  };
  const std::vector<std::pair<bool, Bytes>> wrongs{
      {false, Bytes(7, 0xEE)},
      {false, Bytes(20'000, 1)},
      {false, message({{.verb = Request::Verb::erase, .block = BlockId{128}}})},
      {false, message({{.page = 24}})},
      {false, message({{.tag = Tag{128}}})},
      {false, message({{}, {}})},
      {false, message({{.verb = Request::Verb::program, .page = 3},
                       {.verb = Request::Verb::erase, .tag = Tag{1}}})},
      {true, message({{.verb = Request::Verb::erase}})},
      {true, message({{.verb = Request::Verb::mark_bad}})}};
  for (const auto& [read_only, wrong] : wrongs) {
    const FileDescriptor socket = connect_by_hand(read_only);
    must(drivers::array::send_message(socket, wrong));
    EXPECT_EQ(error_code(next_message(socket)), ECONNRESET);
    expect_unharmed();
    server.attach_when_free(loop, 1);
  }
}

TEST_F(Serve, AHostThatStallsHoldsUpNobodyAndOneThatDiesFreesItsPartition) {
  const FileDescriptor silent = must(drivers::array::connect_to_server(server.socket));
  {
    const FileDescriptor stalled = connect_by_hand();
    std::vector<Request> requests{{.verb = Request::Verb::program}};  // A third of a unit.
    for (uint32_t tag = 1; tag < 128; ++tag)
      requests.push_back({.tag = Tag{tag}, .block = BlockId{4}});
    must(drivers::array::send_message(stalled, drivers::array::encode_requests(requests)));
    expect_unharmed();
  }
  server.attach_when_free(loop, 1);
  expect_unharmed();
}

TEST_F(Serve, HostsFailWhenTheServerDiesAndFindTheirDataWhenItReturns) {
  device->mark_bad({.block = 7});
  expect_unharmed();
  server.stop(SIGKILL);
  EXPECT_EQ(client.wait(client.read({})).status, FlashStatus::device_failed);
  EXPECT_THAT(message_of(server.attach(loop, 0)), HasSubstr("nothing serves an array"));

  server.start();
  const auto again = must(server.attach(loop, 0));
  TagClient returned(loop, *again);
  EXPECT_EQ(returned.wait(returned.read({})).bytes, returned.pattern({}));
  EXPECT_TRUE(again->is_marked_bad({.block = 7}));
}

TEST_F(Serve, TheSocketIsItsOwnersAloneAndGoesWithTheServer) {
  struct stat status {};
  ASSERT_EQ(::stat(server.socket.c_str(), &status), 0);
  EXPECT_EQ(status.st_mode & 0777, 0600U);
  server.stop(SIGTERM);
  EXPECT_EQ(server.process->wait().exit_code, 0);
  EXPECT_FALSE(std::filesystem::exists(server.socket));
}

TEST_F(Serve, RefusesToOverwriteAFileASocketOrThePartitions) {
  const auto complaint = [](const std::string& image, const std::string& socket) {
    return must(capture_program(
                    {BAREFS_PROGRAM, "emu", "serve", image, socket, "--partitions", "2"}))
        .errors;
  };
  const std::string second = server.scratch / "b.img";
  must(create_image(second, tiny_profile()));
  EXPECT_THAT(complaint(second, server.socket), HasSubstr("a server that is running"));
  EXPECT_THAT(complaint(second, server.image), HasSubstr("is not a socket"));
  expect_unharmed();
  server.stop(SIGTERM);
  EXPECT_THAT(complaint(server.image, server.socket), HasSubstr("written with --partitions 4"));
}

}  // namespace
}  // namespace barefs::emu
