#include "device-emu/serve/server.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "base/resource_limits.h"
#include "base/try.h"

namespace barefs::emu {
namespace {

namespace wire = drivers::array;

// A connection holds a descriptor even if it never asks to attach. Past this many, the one that has
// been silent longest is dropped, which keeps them well within the usual limit of 1,024.
constexpr size_t kMostUnattached = 128;

Result<> clear_stale_socket(const std::string& path) {
  struct stat status {};
  if (::lstat(path.c_str(), &status) != 0) return {};
  if (!S_ISSOCK(status.st_mode)) {
    return fail(EEXIST, "{} exists and is not a socket; choose another name", path);
  }
  const Result<FileDescriptor> connection = wire::connect_to_server(path);
  if (connection || connection.error().code != ECONNREFUSED) {
    return fail(EADDRINUSE, "{} belongs to a server that is running; choose another name", path);
  }
  if (::unlink(path.c_str()) != 0) return fail_errno(path);
  return {};
}

bool peer_is_owner(const FileDescriptor& socket) {
  ucred peer{};
  socklen_t size = sizeof(peer);
  return ::getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
         (peer.uid == ::geteuid() || peer.uid == 0);
}

void refuse_for_lack_of_descriptors(const FileDescriptor& socket) {
  const Error error{EMFILE, "the server has no file descriptor left; raise its limit 'ulimit -n'"};
  // A socket that is closed with a message unread resets its peer, who would miss the refusal.
  std::ignore = wire::receive_message(socket);
  std::ignore = wire::send_message(socket, wire::encode_welcome(fail(error)));
}

}  // namespace

Server::Server(EventLoop& loop, Emulator& emulator)
    : loop_(loop),
      emulator_(emulator),
      sessions_(Emulator::kMaxHosts),
      reaper_(loop, [this] { reap(); }) {}

Server::~Server() {
  for (const FileDescriptor& connection : unattached_) loop_.unwatch(connection.get());
  if (!path_.empty()) ::unlink(path_.c_str());
}

Result<> Server::listen(const std::string& path, uint32_t partitions) {
  const Geometry& geometry = emulator_.store().geometry();
  if (partitions == 0 || partitions > geometry.blocks_per_chip) {
    return fail(EINVAL, "this array can have 1 to {} partitions: each needs a block of every chip",
                geometry.blocks_per_chip);
  }
  if (geometry.open_block_limit != 0) {
    return fail(ENOTSUP,
                "an array with an open_block_limit cannot be shared: one host could use it up");
  }
  TRY_ASSIGN(const sockaddr_un address, wire::socket_address(path));
  TRY(clear_stale_socket(path));
  // The file takes its mode from the socket, so it is never open to others.
  FileDescriptor listener(::socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (!listener.valid() || ::fchmod(listener.get(), S_IRUSR | S_IWUSR) != 0 ||
      ::bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) != 0) {
    return fail_errno(path);
  }
  path_ = path;
  if (::listen(listener.get(), SOMAXCONN) != 0) return fail_errno(path);
  partitions_ = partitions;
  acceptor_.emplace(
      loop_, std::move(listener),
      Acceptor::Server{.admit = [this](FileDescriptor socket) { welcome(std::move(socket)); },
                       .make_room = [this] { return drop_oldest_unattached(); },
                       .refuse = refuse_for_lack_of_descriptors});
  return {};
}

bool Server::drop_oldest_unattached() {
  if (unattached_.empty()) return false;
  loop_.unwatch(unattached_.front().get());
  unattached_.pop_front();
  return true;
}

void Server::welcome(FileDescriptor socket) {
  if (!peer_is_owner(socket)) return;
  if (unattached_.size() == kMostUnattached) drop_oldest_unattached();
  const auto connection = unattached_.insert(unattached_.end(), std::move(socket));
  loop_.watch(connection->get(), POLLIN, [this, connection] { greet(connection); });
}

void Server::greet(std::list<FileDescriptor>::iterator connection) {
  const Result<Bytes> request = wire::receive_message(*connection);
  if (!request && request.error().code == EAGAIN) return;
  FileDescriptor socket = std::move(*connection);
  unattached_.erase(connection);
  loop_.unwatch(socket.get());
  if (!request) return;
  if (const Result<> admitted = admit(socket, *request); !admitted) {
    // If the refusal cannot be sent, hanging up says as much.
    std::ignore = wire::send_message(socket, wire::encode_welcome(fail(admitted.error())));
  }
}

Result<> Server::admit(FileDescriptor& socket, ByteView request) {
  TRY_ASSIGN(const wire::Attach attach, wire::decode_attach(request));
  reap();
  TRY(check_access(attach));
  const auto place = std::find(sessions_.begin(), sessions_.end(), nullptr);
  if (place == sessions_.end()) {
    return fail(EUSERS, "the array already has its limit of {} hosts", sessions_.size());
  }
  Host& host = emulator_.host(static_cast<uint32_t>(place - sessions_.begin()));
  const Partition partition = Partition::of(host.geometry(), attach.partition, partitions_);
  // Connections that say nothing may hold the descriptor that the shared pages need.
  while (!require_descriptors(1) && drop_oldest_unattached()) {
  }
  TRY(require_descriptors(1));
  TRY_ASSIGN(wire::SharedPages pages, wire::SharedPages::create(partition.geometry));
  for (uint32_t block = 0; block < partition.geometry.block_count(); ++block) {
    if (host.is_marked_bad(partition.in_array(BlockId{block}))) pages.set_bad(BlockId{block});
  }
  TRY(wire::send_message(socket, wire::encode_welcome(partition.geometry), &pages.descriptor()));
  *place = std::make_unique<Session>(loop_, host, std::move(socket), attach, partition,
                                     std::move(pages), [this] { reaper_.arm(loop_.now()); });
  return {};
}

Result<> Server::check_access(const wire::Attach& attach) const {
  if (attach.partition >= partitions_) {
    return fail(ENXIO, "there is no partition {}; the array has 0 to {}", attach.partition,
                partitions_ - 1);
  }
  for (const std::unique_ptr<Session>& session : sessions_) {
    if (!session || session->attach().partition != attach.partition) continue;
    if (!session->attach().read_only) {
      return fail(EBUSY, "partition {} is mounted or in use by a host that writes",
                  attach.partition);
    }
    if (!attach.read_only) {
      return fail(EBUSY, "partition {} is in use by hosts that read; join them with -o ro, or wait",
                  attach.partition);
    }
  }
  return {};
}

void Server::reap() {
  for (std::unique_ptr<Session>& session : sessions_) {
    if (session && session->has_ended()) session.reset();
  }
}

}  // namespace barefs::emu
