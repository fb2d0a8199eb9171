#include "daemon/control/socket.h"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <fstream>
#include <nlohmann/json.hpp>
#include <set>
#include <thread>

#include "base/checksum.h"
#include "base/codec.h"
#include "base/random.h"
#include "rawflash/drivers/device_name.h"
#include "rawflash/drivers/hardware.h"

namespace barefs::daemon {
namespace {

// The number is the protocol's version.
std::string socket_prefix(const ControlAddress& address) {
  return fmt::format("barefs1/{}/", address.name);
}

// Calls bind(2) or connect(2) with an abstract name.
int with_abstract_name(int (*call)(int, const sockaddr*, socklen_t), const FileDescriptor& socket,
                       std::string_view name) {
  sockaddr_un address{.sun_family = AF_UNIX};
  const size_t length = name.copy(&address.sun_path[1], sizeof(address.sun_path) - 1);
  return call(socket.get(), reinterpret_cast<const sockaddr*>(&address),
              static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + length));
}

}  // namespace

ControlAddress ControlAddress::of_mount(dev_t device, uid_t owner) {
  return {fmt::format("mount-{:x}", device), owner};
}

ControlAddress ControlAddress::of_device(const std::string& device_name) {
  // A real device is the same one whatever settings follow its name.
  const std::string name = drivers::names_hardware(device_name)
                               ? drivers::DeviceName::parse(device_name).device
                               : device_name;
  struct stat status {};
  if (::stat(name.c_str(), &status) != 0) {
    return {fmt::format("name-{:x}", checksum_of(bytes_of(name)))};
  }
  return {fmt::format("file-{:x}-{:x}", status.st_dev, status.st_ino), status.st_uid};
}

Result<FileDescriptor> listen_at(const ControlAddress& address) {
  FileDescriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const std::string name = fmt::format("{}{:x}", socket_prefix(address), fresh_seed());
  if (with_abstract_name(::bind, socket, name) != 0 || ::listen(socket.get(), SOMAXCONN) != 0) {
    return fail_errno("cannot open the control socket");
  }
  return socket;
}

std::optional<FileDescriptor> connect_to(const ControlAddress& address) {
  const std::string marker = " @" + socket_prefix(address);
  std::set<std::string> names;  // Each open connection repeats its listener's name.
  std::ifstream sockets("/proc/net/unix");
  for (std::string line; std::getline(sockets, line);) {
    if (const size_t at = line.find(marker); at != std::string::npos)
      names.insert(line.substr(at + 2));
  }
  // A crowd of clients can fill the daemon's backlog for a moment. A stranger's may be full for
  // ever, so no one name is waited for, and the deadline bounds the wait for them all.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(5);
  while (!names.empty() && std::chrono::steady_clock::now() < deadline) {
    for (const std::string& name : std::exchange(names, {})) {
      FileDescriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
      if (with_abstract_name(::connect, socket, name) != 0) {
        if (errno == EAGAIN) names.insert(name);
      } else if (peer_is_trusted(socket, address.owner)) {
        return socket;
      }
    }
    if (!names.empty()) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return std::nullopt;
}

bool peer_is_trusted(const FileDescriptor& socket, uid_t also) {
  ucred peer{};
  socklen_t length = sizeof(peer);
  if (::getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &length) != 0) return false;
  return peer.uid == 0 || peer.uid == ::geteuid() || peer.uid == also;
}

void append_message(const Json& message, Bytes& stream) {
  const Bytes body = Json::to_cbor(message);
  Encoder encoder(stream);
  encoder.u32(static_cast<uint32_t>(body.size()));
  encoder.bytes(body);
}

std::optional<Json> take_message(Bytes& stream) {
  Decoder decoder(stream);
  const ByteView body = decoder.bytes(decoder.u32());
  if (!decoder.ok()) return std::nullopt;
  Json message;
  try {
    message = Json::from_cbor(body.begin(), body.end());
  } catch (const Json::exception&) {
    message = nullptr;
  }
  stream.erase(stream.begin(), stream.end() - static_cast<ptrdiff_t>(decoder.remaining()));
  return message;
}

bool receive_some(const FileDescriptor& socket, Bytes& stream) {
  std::array<uint8_t, 16384> chunk{};
  const ssize_t count = ::recv(socket.get(), chunk.data(), chunk.size(), 0);
  if (count < 0) return errno == EAGAIN || errno == EINTR;
  stream.insert(stream.end(), chunk.begin(), chunk.begin() + count);
  return count > 0;
}

bool send_some(const FileDescriptor& socket, Bytes& stream) {
  const ssize_t count = ::send(socket.get(), stream.data(), stream.size(), MSG_NOSIGNAL);
  if (count < 0) return errno == EAGAIN || errno == EINTR;
  stream.erase(stream.begin(), stream.begin() + count);
  return true;
}

}  // namespace barefs::daemon
