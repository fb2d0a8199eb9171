// The daemon's end of the control channel. A connection carries one request, any number of
// progress reports, and one answer. Only root and the daemon's own user are served.
//
// Connections, requests and what waits to be read are all bounded. When the connections run out, a
// new one takes the place of one that only waits.
//
//   server.handle("scrub", [&](ControlCall& call) -> Task<Result<Json>> {
//     call.report({{"bytes_checked", 0}});
//     ...
//   });
#pragma once

#include <functional>
#include <list>
#include <map>
#include <memory>
#include <string>

#include "base/acceptor.h"
#include "base/event_loop.h"
#include "base/immovable.h"
#include "base/task_group.h"
#include "daemon/control/socket.h"

namespace barefs::daemon {

// One request, from its arrival to its answer.
class ControlCall : Immovable {
 public:
  ControlCall(EventLoop& loop, FileDescriptor socket);
  ~ControlCall();

  // An object.
  [[nodiscard]] const Json& arguments() const;

  // Never waits: what the client has not read yet is queued, and one that lags too far is dropped.
  void report(const Json& progress);

  // Says that the handler does no work for this client, whose place another may therefore take.
  void only_waits() { stage_ = Stage::waiting; }

  // Whether the client has gone. A handler is never cancelled for that; a long one should stop.
  [[nodiscard]] bool abandoned() const { return !socket_.valid(); }

 private:
  friend class ControlServer;

  // In the order in which calls are dropped to make room. One that is working never is.
  enum class Stage : uint8_t { receiving, answering, waiting, working };

  Task<bool> receive_request();
  Task<> answer(Result<Json> outcome);
  void transfer();
  void hang_up();

  EventLoop& loop_;
  FileDescriptor socket_;
  Bytes incoming_;
  Bytes outgoing_;
  std::unique_ptr<Json> request_;
  Stage stage_ = Stage::receiving;
  Signal transferred_;
};

class ControlServer {
 public:
  using Handler = std::function<Task<Result<Json>>(ControlCall&)>;

  explicit ControlServer(EventLoop& loop) : loop_(loop), serving_(loop) {}

  void handle(std::string name, Handler handler);

  Result<> listen(const ControlAddress& address);
  void stop_listening(const ControlAddress& address);

  // Ends when every request so far has been answered.
  Task<> drain() { return serving_.join(); }

 private:
  void admit(FileDescriptor socket);
  bool drop_a_call();
  Task<> serve(std::list<ControlCall>::iterator call);
  Task<Result<Json>> outcome_of(ControlCall& call);

  EventLoop& loop_;
  std::map<std::string, Handler> handlers_;
  std::map<std::string, Acceptor> listeners_;  // By address.
  std::list<ControlCall> calls_;               // Oldest first.
  TaskGroup serving_;
};

}  // namespace barefs::daemon
