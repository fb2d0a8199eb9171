#include "daemon/control/server.h"

#include <poll.h>
#include <sys/resource.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/try.h"
#include "daemon/control/arguments.h"

namespace barefs::daemon {
namespace {

// The longest request holds one path. The parser recurses, so this also bounds its stack.
constexpr size_t kMostRequestBytes = 5 * kKiB;

// This bounds what a client that does not read can make us hold. It is room for tens of thousands
// of reports.
constexpr size_t kMostUnreadBytes = 4 * kMiB;

// A handler goes on when its client has gone, so calls can outnumber connections. This bounds the
// memory that they take, at four times the most connections.
constexpr size_t kMostCalls = 256;

// Clients must leave the daemon the descriptors that it needs to serve the mount and to end it.
size_t most_control_connections() {
  // This is kDaemonDescriptors of daemon/daemon.cc, and a few to spare. Whatever the limit, from 2
  // to 64 clients are served.
  constexpr rlim_t kKeptForTheDaemon = 24;
  rlimit descriptors{};
  ::getrlimit(RLIMIT_NOFILE, &descriptors);
  return std::clamp<rlim_t>(descriptors.rlim_cur, kKeptForTheDaemon + 2, kKeptForTheDaemon + 64) -
         kKeptForTheDaemon;
}

Json error_message(const Error& error) {
  return {{"errno", error.code}, {"error", error.describe()}};
}

void send_refusal(const FileDescriptor& client, const Error& error) {
  Bytes refusal;
  append_message(error_message(error), refusal);
  send_some(client, refusal);
}

Error too_many_clients() {
  return {EBUSY, "its daemon has too many clients; try again when some have ended"};
}

bool is_request(const Json& message) {
  return message.contains("request") && message["request"].is_string() &&
         message.contains("arguments") && message["arguments"].is_object();
}

}  // namespace

ControlCall::ControlCall(EventLoop& loop, FileDescriptor socket)
    : loop_(loop), socket_(std::move(socket)), transferred_(loop) {
  transfer();
}

ControlCall::~ControlCall() { loop_.unwatch(socket_.get()); }

const Json& ControlCall::arguments() const { return request_->at("arguments"); }

void ControlCall::report(const Json& progress) {
  if (outgoing_.size() > kMostUnreadBytes) hang_up();
  if (abandoned()) return;
  append_message({{"progress", progress}}, outgoing_);
  transfer();
}

Task<bool> ControlCall::receive_request() {
  while (!abandoned()) {
    if (std::optional<Json> message = take_message(incoming_)) {
      request_ = std::make_unique<Json>(std::move(*message));
      stage_ = Stage::working;
      co_return is_request(*request_);
    }
    co_await transferred_.wait();
  }
  co_return false;
}

Task<> ControlCall::answer(Result<Json> outcome) {
  if (abandoned()) co_return;
  stage_ = Stage::answering;
  append_message(outcome ? Json{{"answer", *outcome}} : error_message(outcome.error()), outgoing_);
  transfer();
  while (!outgoing_.empty()) co_await transferred_.wait();
}

void ControlCall::transfer() {
  if (!send_some(socket_, outgoing_) || !receive_some(socket_, incoming_)) return hang_up();
  if (incoming_.size() > kMostRequestBytes) {
    if (outgoing_.empty()) send_refusal(socket_, {E2BIG, "the request is too long"});
    return hang_up();
  }
  loop_.watch(socket_.get(), outgoing_.empty() ? POLLIN : POLLIN | POLLOUT, [this] { transfer(); });
  transferred_.notify_all();
}

void ControlCall::hang_up() {
  loop_.unwatch(socket_.get());
  socket_ = FileDescriptor();
  outgoing_ = Bytes();
  transferred_.notify_all();
}

void ControlServer::handle(std::string name, Handler handler) {
  handlers_.emplace(std::move(name), std::move(handler));
}

Result<> ControlServer::listen(const ControlAddress& address) {
  TRY_ASSIGN(FileDescriptor socket, listen_at(address));
  const auto refuse = [](const FileDescriptor& client) {
    send_refusal(client,
                 {EMFILE, "its daemon has no file descriptor left; raise its limit with prlimit"});
  };
  listeners_.try_emplace(
      address.name, loop_, std::move(socket),
      Acceptor::Server{.admit = [this](FileDescriptor client) { admit(std::move(client)); },
                       .make_room = [this] { return drop_a_call(); },
                       .refuse = refuse});
  return {};
}

void ControlServer::stop_listening(const ControlAddress& address) {
  listeners_.erase(address.name);
}

void ControlServer::admit(FileDescriptor socket) {
  if (!peer_is_trusted(socket)) {
    return send_refusal(socket, {EACCES, "only root and the user who mounted it may control it"});
  }
  auto connections = static_cast<size_t>(
      std::ranges::count_if(calls_, [](const ControlCall& call) { return !call.abandoned(); }));
  const size_t most = most_control_connections();
  while (connections >= most && drop_a_call()) --connections;
  if (connections >= most || calls_.size() >= kMostCalls) {
    return send_refusal(socket, too_many_clients());
  }
  serving_.spawn(serve(calls_.emplace(calls_.end(), loop_, std::move(socket))));
}

bool ControlServer::drop_a_call() {
  const auto rank = [](const ControlCall& call) {
    return call.abandoned() ? ControlCall::Stage::working : call.stage_;
  };
  const auto call = std::ranges::min_element(calls_, {}, rank);
  if (call == calls_.end() || rank(*call) == ControlCall::Stage::working) return false;
  if (call->outgoing_.empty()) send_refusal(call->socket_, too_many_clients());
  call->hang_up();
  return true;
}

Task<> ControlServer::serve(std::list<ControlCall>::iterator call) {
  const bool received = co_await call->receive_request();
  if (received) {
    Result<Json> outcome = co_await outcome_of(*call);
    co_await call->answer(std::move(outcome));
  }
  calls_.erase(call);
}

Task<Result<Json>> ControlServer::outcome_of(ControlCall& call) {
  const auto name = call.request_->at("request").get<std::string>();
  const auto handler = handlers_.find(name);
  if (handler == handlers_.end())
    co_return fail(EOPNOTSUPP, "this kind of mount has no '{}'", name);
  CO_TRY(check_control_arguments(name, call.arguments()));
  co_return co_await handler->second(call);
}

}  // namespace barefs::daemon
