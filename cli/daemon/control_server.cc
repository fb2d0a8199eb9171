#include "cli/daemon/control_server.h"

#include <poll.h>
#include <sys/socket.h>

#include <nlohmann/json.hpp>

#include "base/try.h"

namespace barefs::cli {
namespace {

Json error_message(const Error& error) {
  return {{"errno", error.code}, {"error", error.describe()}};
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
  if (abandoned_) return;
  append_message({{"progress", progress}}, outgoing_);
  transfer();
}

Task<bool> ControlCall::receive_request() {
  while (!abandoned_) {
    if (std::optional<Json> message = take_message(incoming_)) {
      request_ = std::make_unique<Json>(std::move(*message));
      co_return is_request(*request_);
    }
    co_await transferred_.wait();
  }
  co_return false;
}

Task<> ControlCall::answer(Result<Json> outcome) {
  append_message(outcome ? Json{{"answer", *outcome}} : error_message(outcome.error()), outgoing_);
  transfer();
  while (!abandoned_ && !outgoing_.empty()) co_await transferred_.wait();
}

void ControlCall::transfer() {
  abandoned_ = !send_some(socket_, outgoing_) || !receive_some(socket_, incoming_);
  if (abandoned_) {
    loop_.unwatch(socket_.get());
  } else {
    loop_.watch(socket_.get(), outgoing_.empty() ? POLLIN : POLLIN | POLLOUT,
                [this] { transfer(); });
  }
  transferred_.notify_all();
}

ControlServer::~ControlServer() {
  for (const auto& [name, listener] : listeners_) loop_.unwatch(listener.get());
}

void ControlServer::handle(std::string name, Handler handler) {
  handlers_.emplace(std::move(name), std::move(handler));
}

Result<> ControlServer::listen(const ControlAddress& address) {
  TRY_ASSIGN(FileDescriptor socket, listen_at(address));
  const int listener = socket.get();
  listeners_[address.name] = std::move(socket);
  loop_.watch(listener, POLLIN, [this, listener] {
    FileDescriptor client(::accept4(listener, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
    if (!client.valid()) return;
    if (peer_is_trusted(client)) return calls_.spawn(serve(std::move(client)));
    Bytes refusal;
    append_message(error_message({EACCES, "only root and the user who mounted it may control it"}),
                   refusal);
    send_some(client, refusal);
  });
  return {};
}

void ControlServer::stop_listening(const ControlAddress& address) {
  if (const auto listener = listeners_.extract(address.name))
    loop_.unwatch(listener.mapped().get());
}

Task<> ControlServer::serve(FileDescriptor socket) {
  ControlCall call(loop_, std::move(socket));
  const bool received = co_await call.receive_request();
  if (!received) co_return;
  const auto name = call.request_->at("request").get<std::string>();
  const auto handler = handlers_.find(name);
  Result<Json> outcome = fail(EOPNOTSUPP, "this kind of mount has no '{}'", name);
  if (handler != handlers_.end()) outcome = co_await handler->second(call);
  co_await call.answer(std::move(outcome));
}

}  // namespace barefs::cli
