// Records on their way to the other end of a socket. Those of one turn of the event loop share a
// message, and nothing ever waits for a peer that does not read.
#pragma once

#include <poll.h>

#include <algorithm>
#include <functional>
#include <vector>

#include "base/event_loop.h"
#include "rawflash/drivers/array/protocol.h"
#include "rawflash/drivers/array/transport.h"

namespace barefs::drivers::array {

template <class Record, Bytes (*Encode)(std::span<const Record>)>
class Outbox {
 public:
  // Watches the socket for as long as it lives, and calls `on_input` when there may be a message or
  // a hang-up, which is also how a failure to send shows.
  Outbox(EventLoop& loop, const FileDescriptor& socket, std::function<void()> on_input)
      : loop_(loop),
        socket_(socket),
        on_input_(std::move(on_input)),
        sender_(loop, [this] { send(); }) {
    watch();
  }
  ~Outbox() { loop_.unwatch(socket_.get()); }

  void add(const Record& record) {
    waiting_.push_back(record);
    if (!is_blocked_ && !sender_.armed()) sender_.arm(loop_.now());
  }

  [[nodiscard]] size_t size() const { return waiting_.size(); }

  // Sends now what the socket takes.
  void send() {
    bool is_blocked = false;
    while (!waiting_.empty() && !is_blocked) {
      const size_t count = std::min(waiting_.size(), kMostRecords);
      const Result<> sent = send_message(socket_, Encode({waiting_.data(), count}));
      is_blocked = !sent;
      if (sent) waiting_.erase(waiting_.begin(), waiting_.begin() + static_cast<ptrdiff_t>(count));
    }
    if (std::exchange(is_blocked_, is_blocked) != is_blocked) watch();
  }

 private:
  void watch() {
    loop_.watch(socket_.get(), is_blocked_ ? POLLIN | POLLOUT : POLLIN, [this] {
      if (is_blocked_) send();
      const std::function<void()> on_input = on_input_;  // It may destroy the outbox.
      on_input();
    });
  }

  EventLoop& loop_;
  const FileDescriptor& socket_;
  std::function<void()> on_input_;
  std::vector<Record> waiting_;
  bool is_blocked_ = false;
  Timer sender_;
};

}  // namespace barefs::drivers::array
