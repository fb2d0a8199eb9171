// The daemon's end of the control channel. A connection carries one request, any number of
// progress reports, and one answer. Only root and the daemon's own user are served.
//
//   server.handle("scrub", [&](ControlCall& call) -> Task<Result<Json>> {
//     call.report({{"bytes_checked", 0}});
//     ...
//   });
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "base/event_loop.h"
#include "base/task_group.h"
#include "cli/daemon/control_socket.h"

namespace barefs::cli {

// One request, from its arrival to its answer.
class ControlCall {
 public:
  ControlCall(EventLoop& loop, FileDescriptor socket);
  ControlCall(const ControlCall&) = delete;
  ControlCall& operator=(const ControlCall&) = delete;
  ControlCall(ControlCall&&) = delete;
  ControlCall& operator=(ControlCall&&) = delete;
  ~ControlCall();

  // An object.
  [[nodiscard]] const Json& arguments() const;

  // Never waits: what the client has not read yet is queued.
  void report(const Json& progress);

  // Whether the client has gone. A handler is never cancelled for that; a long one should stop.
  [[nodiscard]] bool abandoned() const { return abandoned_; }

 private:
  friend class ControlServer;

  Task<bool> receive_request();
  Task<> answer(Result<Json> outcome);
  void transfer();

  EventLoop& loop_;
  FileDescriptor socket_;
  Bytes incoming_;
  Bytes outgoing_;
  std::unique_ptr<Json> request_;
  bool abandoned_ = false;
  Signal transferred_;
};

class ControlServer {
 public:
  using Handler = std::function<Task<Result<Json>>(ControlCall&)>;

  explicit ControlServer(EventLoop& loop) : loop_(loop), calls_(loop) {}
  ControlServer(const ControlServer&) = delete;
  ControlServer& operator=(const ControlServer&) = delete;
  ControlServer(ControlServer&&) = delete;
  ControlServer& operator=(ControlServer&&) = delete;
  ~ControlServer();

  void handle(std::string name, Handler handler);

  Result<> listen(const ControlAddress& address);
  void stop_listening(const ControlAddress& address);

  // Ends when every request so far has been answered.
  Task<> drain() { return calls_.join(); }

 private:
  Task<> serve(FileDescriptor socket);

  EventLoop& loop_;
  std::map<std::string, Handler> handlers_;
  std::map<std::string, FileDescriptor> listeners_;  // By address.
  TaskGroup calls_;
};

}  // namespace barefs::cli
