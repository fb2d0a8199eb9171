// A command's end of the control channel, for either stack. Its calls block.
//
//   TRY_ASSIGN(ControlClient daemon, ControlClient::of_mount(directory));
//   TRY_ASSIGN(const Json report, daemon.call("stat", Json::object()));
#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>

#include "daemon/control/socket.h"

namespace barefs::daemon {

// Good for one request.
class ControlClient {
 public:
  // The daemon behind a mount point, or behind any path below one.
  static Result<ControlClient> of_mount(const std::string& path);

  // The daemon that holds a device, if one does.
  static std::optional<ControlClient> of_device(const std::string& device);

  // `arguments` is an object. If the daemon dies first, the error is ECONNRESET.
  Result<Json> call(const std::string& request, const Json& arguments,
                    const std::function<void(const Json&)>& on_progress = {});

  // The steps of call(). A message has the key "progress" or "answer". After `timeout` without
  // one, the error is ETIMEDOUT, as it is if the daemon does not even read the request.
  void send(const std::string& request, const Json& arguments);
  Result<Json> receive(std::optional<std::chrono::milliseconds> timeout = std::nullopt);

 private:
  ControlClient(FileDescriptor socket, std::string subject)
      : socket_(std::move(socket)), subject_(std::move(subject)) {}

  FileDescriptor socket_;
  std::string subject_;  // What errors name.
  Bytes incoming_;
};

}  // namespace barefs::daemon
