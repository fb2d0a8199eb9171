// Shares one emulated array among several hosts, over a Unix socket that only its owner can open.
// Each connection becomes a host of the fabric. Any number of readers may share a partition, and a
// writer has it alone.
#pragma once

#include <list>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/acceptor.h"
#include "base/immovable.h"
#include "device-emu/emulator.h"
#include "device-emu/serve/session.h"

namespace barefs::emu {

class Server : Immovable {
 public:
  // The loop's clock must be real. Once the server is destroyed, the loop must not run again until
  // the emulator has gone too.
  Server(EventLoop& loop, Emulator& emulator);
  ~Server();

  // Replaces a socket that a dead server has left, and nothing else.
  Result<> listen(const std::string& path, uint32_t partitions);

 private:
  void welcome(FileDescriptor socket);
  bool drop_oldest_unattached();
  void greet(std::list<FileDescriptor>::iterator connection);
  Result<> admit(FileDescriptor& socket, ByteView request);
  Result<> check_access(const drivers::array::Attach& attach) const;
  void reap();

  EventLoop& loop_;
  Emulator& emulator_;
  uint32_t partitions_ = 0;
  std::string path_;
  std::optional<Acceptor> acceptor_;
  std::list<FileDescriptor> unattached_;            // Connected, oldest first, and silent so far.
  std::vector<std::unique_ptr<Session>> sessions_;  // By host; null where there is none.
  Timer reaper_;
};

}  // namespace barefs::emu
