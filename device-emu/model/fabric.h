// The network between hosts and boards: host links, routers, and the links between them.
//
// It is lossless. Each pair of a host and a board has four virtual channels, and a sender spends a
// token of the receiver's on each message. Data takes its turn at every router and link, where
// hosts rotate, and its head moves on without waiting for its tail. Requests and acknowledgements
// are short enough to slip between the words of data, and take only the time of their hops.
//
// In a line, each input of a router may have a buffer of a few pages, which all hosts share. A page
// enters only when there is room, and leaves it when its tail has gone on. So a page that waits for
// a busy host holds up the pages behind it, whichever host they are for. A graph has no such limit,
// because buffers that wait for each other round a cycle would never drain.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <tuple>
#include <vector>

#include "base/task.h"
#include "device-emu/model/arbiter.h"

namespace barefs::emu {

// What lies between one host and one board.
class Route {
 public:
  struct Stage {
    Arbiter* arbiter = nullptr;
    uint32_t mb_per_s = 0;
    Nanos latency{0};
    bool is_host_link = false;
    bool is_router = false;
    Semaphore* buffer = nullptr;  // Where data waits after this stage, if room there is limited.
  };

  Route(Timeline& timeline, const Profile& profile, uint32_t host, Nanos latency,
        std::vector<Stage> to_board, std::vector<Stage> to_host);

  // Ends when the request has arrived and has one of the controller's tags. That is the renaming:
  // hosts choose their own tags freely, and take turns at the controller's.
  Task<> send_request(Semaphore& controller_tags);
  Task<> send_acknowledgement();

  // The first data of a command also pays for the command on the host's link.
  Task<> send_write_data(uint64_t bytes, bool opens_command);
  Task<> send_read_data(uint64_t bytes, bool opens_command);

 private:
  Task<> carry(Semaphore& tokens, const std::vector<Stage>& stages, uint64_t bytes,
               bool opens_command);

  Timeline& timeline_;
  uint32_t host_;
  Nanos latency_;
  Nanos command_time_;
  std::vector<Stage> to_board_;
  std::vector<Stage> to_host_;
  Semaphore request_tokens_;
  Semaphore acknowledgement_tokens_;
  Semaphore write_tokens_;
  Semaphore read_tokens_;
};

class Fabric {
 public:
  Fabric(Timeline& timeline, const Profile& profile) : timeline_(timeline), profile_(profile) {}

  // Found when it is first used, so boards and hosts may come at any time.
  Route& route(uint32_t host, uint32_t board);

 private:
  enum class Part : uint8_t { link, router, link_from_host, link_to_host };
  enum class Channel : uint8_t { read_data, write_data };

  Arbiter& arbiter(Part part, uint32_t node, uint32_t next_node = 0);
  Semaphore* buffer(Channel channel, uint32_t from_node, uint32_t node);
  std::vector<Route::Stage> stages_along(const std::vector<uint32_t>& path, Channel channel);
  std::unique_ptr<Route> find_route(uint32_t host, uint32_t board);

  Timeline& timeline_;
  const Profile& profile_;
  std::map<std::tuple<Part, uint32_t, uint32_t>, Arbiter> arbiters_;
  std::map<std::tuple<Channel, uint32_t, uint32_t>, Semaphore> buffers_;
  std::vector<std::vector<std::unique_ptr<Route>>> routes_;  // By host, then board.
};

}  // namespace barefs::emu
