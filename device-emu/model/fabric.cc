#include "device-emu/model/fabric.h"

#include <algorithm>

#include "device-emu/model/topology.h"

namespace barefs::emu {

Route::Route(Timeline& timeline, const Profile& profile, uint32_t host, Nanos latency,
             std::vector<Stage> to_board, std::vector<Stage> to_host)
    : timeline_(timeline),
      host_(host),
      latency_(latency),
      command_time_(profile.host.command),
      to_board_(std::move(to_board)),
      to_host_(std::move(to_host)),
      request_tokens_(timeline, profile.fabric.tokens),
      acknowledgement_tokens_(timeline, profile.fabric.tokens),
      write_tokens_(timeline, profile.fabric.tokens),
      read_tokens_(timeline, profile.fabric.tokens) {}

Task<> Route::send_request(Semaphore& controller_tags) {
  co_await request_tokens_.acquire();
  co_await timeline_.after(latency_);
  co_await controller_tags.acquire(host_);
  request_tokens_.release(latency_);
}

Task<> Route::send_acknowledgement() {
  co_await acknowledgement_tokens_.acquire();
  co_await timeline_.after(latency_);
  acknowledgement_tokens_.release(latency_);
}

Task<> Route::send_write_data(uint64_t bytes, bool opens_command) {
  return carry(write_tokens_, to_board_, bytes, opens_command);
}

Task<> Route::send_read_data(uint64_t bytes, bool opens_command) {
  return carry(read_tokens_, to_host_, bytes, opens_command);
}

Task<> Route::carry(Semaphore& tokens, const std::vector<Stage>& stages, uint64_t bytes,
                    bool opens_command) {
  co_await tokens.acquire();
  Nanos tail = timeline_.now();
  Semaphore* waits_in = nullptr;
  for (const Stage& stage : stages) {
    if (stage.buffer != nullptr) co_await stage.buffer->acquire(host_);
    const Nanos duration = time_at_rate(bytes, stage.mb_per_s);
    const Nanos overhead = stage.is_host_link && opens_command ? command_time_ : Nanos(0);
    const Claim claim{.source = host_};
    co_await stage.arbiter->turn(claim, duration + overhead);
    tail = std::max(tail, timeline_.now() + duration) + stage.latency;
    if (waits_in != nullptr && !stage.is_router) {
      std::exchange(waits_in, nullptr)->release(tail - timeline_.now());
    }
    if (stage.buffer != nullptr) waits_in = stage.buffer;
    co_await timeline_.after(stage.latency);
  }
  co_await timeline_.after(tail - timeline_.now());
  if (waits_in != nullptr) waits_in->release();
  tokens.release(latency_);
}

Route& Fabric::route(uint32_t host, uint32_t board) {
  if (host >= routes_.size()) routes_.resize(host + 1);
  std::vector<std::unique_ptr<Route>>& from_host = routes_[host];
  if (board >= from_host.size()) from_host.resize(board + 1);
  if (!from_host[board]) from_host[board] = find_route(host, board);
  return *from_host[board];
}

Arbiter& Fabric::arbiter(Part part, uint32_t node, uint32_t next_node) {
  return arbiters_.try_emplace({part, node, next_node}, timeline_).first->second;
}

// A node's own board or host is the input that comes from the node itself.
Semaphore* Fabric::buffer(Channel channel, uint32_t from_node, uint32_t node) {
  const FabricProfile& fabric = profile_.fabric;
  if (fabric.router_buffer_pages == 0 || fabric.topology != Topology::line) return nullptr;
  return &buffers_.try_emplace({channel, from_node, node}, timeline_, fabric.router_buffer_pages)
              .first->second;
}

std::vector<Route::Stage> Fabric::stages_along(const std::vector<uint32_t>& path, Channel channel) {
  const FabricProfile& fabric = profile_.fabric;
  std::vector<Route::Stage> stages;
  for (size_t i = 0; i < path.size(); ++i) {
    Semaphore* const entrance = i == 0 ? buffer(channel, path[0], path[0]) : nullptr;
    if (fabric.router_mb_per_s != 0 || entrance != nullptr) {
      stages.push_back({.arbiter = &arbiter(Part::router, path[i]),
                        .mb_per_s = fabric.router_mb_per_s,
                        .is_router = true,
                        .buffer = entrance});
    }
    if (i + 1 == path.size()) break;
    stages.push_back({.arbiter = &arbiter(Part::link, path[i], path[i + 1]),
                      .mb_per_s = fabric.link_mb_per_s,
                      .latency = fabric.hop,
                      .buffer = buffer(channel, path[i], path[i + 1])});
  }
  return stages;
}

std::unique_ptr<Route> Fabric::find_route(uint32_t host, uint32_t board) {
  std::vector<uint32_t> path = path_between(profile_.fabric, host, board);
  const Nanos latency = profile_.fabric.hop * static_cast<int64_t>(path.size() - 1);

  std::vector<Route::Stage> to_board = stages_along(path, Channel::write_data);
  to_board.insert(to_board.begin(), {.arbiter = &arbiter(Part::link_from_host, host),
                                     .mb_per_s = profile_.host.write_mb_per_s,
                                     .is_host_link = true});
  std::ranges::reverse(path);
  std::vector<Route::Stage> to_host = stages_along(path, Channel::read_data);
  to_host.push_back({.arbiter = &arbiter(Part::link_to_host, host),
                     .mb_per_s = profile_.host.read_mb_per_s,
                     .is_host_link = true});
  return std::make_unique<Route>(timeline_, profile_, host, latency, std::move(to_board),
                                 std::move(to_host));
}

}  // namespace barefs::emu
