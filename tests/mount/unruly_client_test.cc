#include <gmock/gmock.h>
#include <poll.h>
#include <sys/resource.h>

#include <nlohmann/json.hpp>

#include "base/codec.h"
#include "daemon/control/client.h"
#include "daemon/mount_table.h"
#include "rawflash/drivers/array/transport.h"
#include "tests/mount/private_system.h"
#include "tests/support/results.h"

namespace barefs {
namespace {

Bytes control_request(const std::string& name) {
  Bytes message;
  daemon::append_message({{"request", name}, {"arguments", daemon::Json::object()}}, message);
  return message;
}

Bytes control_frame(const Bytes& body) {
  Bytes frame;
  Encoder out(frame);
  out.u32(static_cast<uint32_t>(body.size()));
  out.bytes(body);
  return frame;
}

// Sends it all, and returns false if the other end hangs up first.
bool send_whole(const FileDescriptor& socket, Bytes bytes) {
  while (!bytes.empty()) {
    pollfd writable{socket.get(), POLLOUT, 0};
    ::poll(&writable, 1, -1);
    if (!daemon::send_some(socket, bytes)) return false;
  }
  return true;
}

class UnrulyClients : public PrivateSystemTest {
 protected:
  void SetUp() override {
    PrivateSystemTest::SetUp();
    rlimit descriptors{};
    ASSERT_EQ(::getrlimit(RLIMIT_NOFILE, &descriptors), 0);
    descriptors.rlim_cur = descriptors.rlim_max;
    ASSERT_EQ(::setrlimit(RLIMIT_NOFILE, &descriptors), 0);
  }

  void start(Served served) {
    Arguments command = command_to_mount(served);
    command.insert(command.begin(), {"prlimit", "--core=0", "--nofile=1024"});
    must(run_program(command));
    address_ = daemon::ControlAddress::of_mount(must(daemon::mount_holding(directory())).device, 0);
  }

  FileDescriptor connect() {
    std::optional<FileDescriptor> socket = daemon::connect_to(address_);
    return socket ? std::move(*socket) : FileDescriptor();
  }

  testing::AssertionResult stat_works() {
    return exits_with(0, run_with_hang_guard({barefs_program(), "stat", directory()}));
  }

 private:
  daemon::ControlAddress address_;
};

class CrowdOfClients : public UnrulyClients, public testing::WithParamInterface<Served> {};

TEST_P(CrowdOfClients, NeitherHoldsUpACommandNorTakesTheDescriptors) {
  start(GetParam());
  const std::string daemon = fmt::format("/proc/{}", daemon_pid());
  const Bytes stat = control_request("stat");
  // They say nothing, stop halfway, wait for the unmount, or never read the answer.
  std::vector<FileDescriptor> crowd;
  for (const Bytes& said :
       {Bytes(), Bytes(stat.begin(), stat.end() - 1), control_request("watch"), stat}) {
    crowd.clear();
    for (int client = 0; client < 1100; ++client) {
      crowd.push_back(connect());
      ASSERT_TRUE(crowd.back().valid());
      send_whole(crowd.back(), said);
    }
    ASSERT_TRUE(eventually([&] { return scheduling_state(daemon) == 'S'; })) << "it spins";
    ASSERT_TRUE(eventually([this] { return static_cast<bool>(stat_works()); }));
    EXPECT_LT(names_in(daemon + "/fd").size(), 100U);
  }
  unmount();
}

INSTANTIATE_TEST_SUITE_P(Control, CrowdOfClients,
                         testing::Values(Served::volume, Served::baseline, Served::ideal),
                         name_of_served);

TEST_F(UnrulyClients, AreCutOffWhenTheyFlood) {
  start(Served::volume);
  for (const Bytes& opening : {Bytes(4, 0xff), control_request("watch")}) {
    const FileDescriptor client = connect();
    bool is_connected = send_whole(client, opening);
    for (int sent = 0; sent < 64 && is_connected; ++sent)
      is_connected = send_whole(client, Bytes(kMiB));
    EXPECT_FALSE(is_connected);
  }
  EXPECT_TRUE(stat_works());
}

TEST_F(UnrulyClients, CannotEndTheDaemonWithAMalformedRequest) {
  constexpr uint8_t kArrayOfOne = 0x81;
  const Bytes huge_array{0x9b, 0x7f, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
  start(Served::volume);
  for (const Bytes& body :
       {Bytes(), huge_array, Bytes(5000, kArrayOfOne), Bytes(kMiB, kArrayOfOne)}) {
    const FileDescriptor client = connect();
    send_whole(client, control_frame(body));
    Bytes answer;
    EXPECT_TRUE(eventually([&] { return !daemon::receive_some(client, answer); }));
    ASSERT_TRUE(stat_works());
  }
}

TEST_F(UnrulyClients, AreToldOfArgumentsOfTheWrongType) {
  start(Served::volume);
  const daemon::Json wrong = daemon::Json::array({nullptr});
  for (const auto& [request, argument] : {std::pair("add-boards", "count"),
                                          {"evacuate", "board"},
                                          {"grow", "evacuate"},
                                          {"kill", "path"},
                                          {"label", "label"},
                                          {"remounted", "flags"},
                                          {"may-keep", "options"},
                                          {"trace", "seconds"},
                                          {"trace", "path"}}) {
    daemon::ControlClient client = must(daemon::ControlClient::of_mount(directory()));
    ASSERT_EQ(error_code(client.call(request, {{argument, wrong}})), EINVAL) << request;
  }
}

TEST_F(UnrulyClients, DoNotKeepAHostFromAServerThatIsShortOfDescriptors) {
  format();
  const std::string socket = scratch("a.sock");
  const Process server =
      must(Process::start({"prlimit", "--nofile=32", barefs_program(), "emu", "serve", image(),
                           socket, "--partitions", "1", "--timing", "off"}));
  ASSERT_TRUE(eventually([&] { return server.errors().find("Serving") != std::string::npos; }));
  std::vector<FileDescriptor> crowd(100);
  for (FileDescriptor& client : crowd) client = must(drivers::array::connect_to_server(socket));
  ASSERT_TRUE(eventually([&] {
    return scheduling_state(fmt::format("/proc/{}", server.pid())) == 'S';
  })) << "it spins";
  EXPECT_TRUE(exits_with(
      0, run_with_hang_guard({barefs_program(), "stat", fmt::format("array:{}:0", socket)})));
}

}  // namespace
}  // namespace barefs
