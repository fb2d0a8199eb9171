// Takes the connections that arrive at a listening socket.
//
// A connection that cannot be accepted for lack of a descriptor keeps the socket readable, so a
// plain accept(2) in an event loop would spin while its client waited for ever.
#pragma once

#include <functional>

#include "base/event_loop.h"
#include "base/file_descriptor.h"
#include "base/immovable.h"

namespace barefs {

class Acceptor : Immovable {
 public:
  struct Server {
    // Is given each connection, which does not block.
    std::function<void(FileDescriptor)> admit;

    // Closes a connection that can be spared, and returns whether there was one.
    std::function<bool()> make_room;

    // Tells a client that no descriptor is left for it. The connection is closed afterwards.
    std::function<void(const FileDescriptor&)> refuse;
  };

  Acceptor(EventLoop& loop, FileDescriptor listener, Server server);
  ~Acceptor();

 private:
  void watch();
  void accept();
  bool refuse_one();

  EventLoop& loop_;
  FileDescriptor listener_;
  Server server_;
  FileDescriptor spare_;  // Given up for as long as a refusal takes.
  Timer retry_;
};

}  // namespace barefs
