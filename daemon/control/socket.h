// Where a daemon's control channel is, and what travels on it.
//
// The sockets have abstract names, so a daemon that is killed leaves nothing behind. Anyone can
// take such a name, so each ends in a random number, and both ends check who the other is.
#pragma once

#include <sys/types.h>

#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>

#include "base/bytes.h"
#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs::daemon {

using Json = nlohmann::json;

// What a daemon is found by: its mount, or the device that it holds.
struct ControlAddress {
  std::string name;
  uid_t owner = 0;  // Besides root and the caller, whose daemon is believed.

  static ControlAddress of_mount(dev_t device, uid_t owner);
  static ControlAddress of_device(const std::string& device_name);
};

// The socket does not block.
Result<FileDescriptor> listen_at(const ControlAddress& address);

std::optional<FileDescriptor> connect_to(const ControlAddress& address);

// Whether the other end is root, the caller's own user, or `also`.
bool peer_is_trusted(const FileDescriptor& socket, uid_t also = 0);

// A message is a 32-bit length and a JSON value in CBOR, which unlike JSON text carries file names
// of any bytes.
void append_message(const Json& message, Bytes& stream);

// Takes the first message off `stream`, if it is all there. A malformed one is not an object.
std::optional<Json> take_message(Bytes& stream);

// Appends what one recv(2) gives. False once the other end has gone.
bool receive_some(const FileDescriptor& socket, Bytes& stream);

// Sends as much as the socket takes, and removes it. False once the other end has gone.
bool send_some(const FileDescriptor& socket, Bytes& stream);

}  // namespace barefs::daemon
