#include "daemon/control/client.h"

#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>

#include <nlohmann/json.hpp>

#include "base/try.h"
#include "daemon/mount_table.h"

namespace barefs::daemon {
namespace {

bool becomes_ready(const FileDescriptor& socket, short events, int timeout_ms) {
  pollfd entry{socket.get(), events, 0};
  return ::poll(&entry, 1, timeout_ms) != 0;
}

// An answer may take hours, but a daemon that works reads each request at once. This is a
// generous bound on that.
constexpr std::chrono::milliseconds kTimeToReadRequest = std::chrono::seconds(30);

bool has_unread_output(const FileDescriptor& socket) {
  int bytes = 0;
  return ::ioctl(socket.get(), SIOCOUTQ, &bytes) == 0 && bytes > 0;
}

}  // namespace

Result<ControlClient> ControlClient::of_mount(const std::string& path) {
  TRY_ASSIGN(const MountEntry mount, mount_holding(path));
  if (auto socket = connect_to(ControlAddress::of_mount(mount.device, mount.owner))) {
    return ControlClient(std::move(*socket), path);
  }
  if (!mount.type.ends_with(".barefs")) return fail(EINVAL, "{} is not a barefs mount", path);
  return fail(ENOTCONN,
              "the daemon of {0} has died, or is in another network namespace; if it has died, "
              "run 'barefs umount {0}' and mount again",
              mount.directory);
}

std::optional<ControlClient> ControlClient::of_device(const std::string& device) {
  auto socket = connect_to(ControlAddress::of_device(device));
  if (!socket) return std::nullopt;
  return ControlClient(std::move(*socket), device);
}

Result<Json> ControlClient::call(const std::string& request, const Json& arguments,
                                 const std::function<void(const Json&)>& on_progress) {
  send(request, arguments);
  while (true) {
    TRY_ASSIGN(Json message, receive());
    if (message.contains("answer")) return std::move(message["answer"]);
    if (on_progress) on_progress(message["progress"]);
  }
}

void ControlClient::send(const std::string& request, const Json& arguments) {
  Bytes outgoing;
  append_message({{"request", request}, {"arguments", arguments}}, outgoing);
  // A daemon that hangs up may have said why, so the failure is left for receive() to find.
  while (send_some(socket_, outgoing) && !outgoing.empty()) becomes_ready(socket_, POLLOUT, -1);
}

Result<Json> ControlClient::receive(std::optional<std::chrono::milliseconds> timeout) {
  std::optional<Json> message;
  while (!(message = take_message(incoming_))) {
    if (!becomes_ready(socket_, POLLIN,
                       static_cast<int>(timeout.value_or(kTimeToReadRequest).count()))) {
      if (timeout) return fail(ETIMEDOUT, "the daemon of {} does not answer", subject_);
      if (!has_unread_output(socket_)) continue;
      return fail(
          ETIMEDOUT,
          "the daemon of {} takes no requests; if it is stopped, send it SIGCONT, and if it "
          "has no file descriptor left, raise its limit with prlimit",
          subject_);
    }
    if (!receive_some(socket_, incoming_)) {
      return fail(ECONNRESET, "the daemon of {} ended before it answered", subject_);
    }
  }
  if (!message->is_object()) return fail(EPROTO, "the daemon of {} talks nonsense", subject_);
  if (message->contains("error")) {
    return fail(message->value("errno", EIO), "{}: {}", subject_, message->value("error", ""));
  }
  return std::move(*message);
}

}  // namespace barefs::daemon
