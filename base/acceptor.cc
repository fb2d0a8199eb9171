#include "base/acceptor.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>

namespace barefs {
namespace {

FileDescriptor accept_from(const FileDescriptor& listener) {
  return FileDescriptor(::accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
}

}  // namespace

Acceptor::Acceptor(EventLoop& loop, FileDescriptor listener, Server server)
    : loop_(loop),
      listener_(std::move(listener)),
      server_(std::move(server)),
      retry_(loop, [this] { watch(); }) {
  watch();
}

Acceptor::~Acceptor() { loop_.unwatch(listener_.get()); }

void Acceptor::watch() {
  if (!spare_.valid()) spare_ = FileDescriptor(::fcntl(listener_.get(), F_DUPFD_CLOEXEC, 0));
  loop_.watch(listener_.get(), POLLIN, [this] { accept(); });
}

void Acceptor::accept() {
  FileDescriptor client = accept_from(listener_);
  if (client.valid()) return server_.admit(std::move(client));
  if (errno == EAGAIN || errno == EINTR || errno == ECONNABORTED) return;
  if ((errno == EMFILE || errno == ENFILE) && (server_.make_room() || refuse_one())) return;
  loop_.unwatch(listener_.get());
  // The cause may last, so the listener rests for a while instead of keeping the loop spinning.
  retry_.arm(loop_.now() + std::chrono::milliseconds(100));
}

bool Acceptor::refuse_one() {
  spare_ = FileDescriptor();
  FileDescriptor client = accept_from(listener_);
  if (!client.valid()) return false;
  server_.refuse(client);
  client = FileDescriptor();
  watch();
  return true;
}

}  // namespace barefs
