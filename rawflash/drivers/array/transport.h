// How a served array and its hosts reach each other: messages are datagrams of a sequenced-packet
// Unix socket, and pages lie in memory that the two share.
#pragma once

#include <sys/un.h>

#include <string>
#include <utility>

#include "base/file_descriptor.h"
#include "rawflash/drivers/shared_mapping.h"
#include "rawflash/flash_device.h"

namespace barefs::drivers::array {

// A slot for each tag, then a bit for each block that was marked bad when the host attached.
class SharedPages {
 public:
  // The memory is sealed at its size, so that neither side can take it from under the other.
  static Result<SharedPages> create(const Geometry& geometry);
  static Result<SharedPages> map(FileDescriptor memory, const Geometry& geometry);

  [[nodiscard]] const FileDescriptor& descriptor() const { return memory_; }
  [[nodiscard]] ByteSpan slot(Tag tag, bool with_spare) const;
  [[nodiscard]] bool is_bad(BlockId block) const;
  void set_bad(BlockId block) const;

 private:
  SharedPages(FileDescriptor memory, const Geometry& geometry, SharedMapping mapping)
      : memory_(std::move(memory)), geometry_(geometry), mapping_(std::move(mapping)) {}

  FileDescriptor memory_;
  Geometry geometry_;
  SharedMapping mapping_;
};

Result<sockaddr_un> socket_address(const std::string& path);

// The socket does not block. A server that is too busy to accept gives EAGAIN.
Result<FileDescriptor> connect_to_server(const std::string& path);

// Neither waits: both fail with EAGAIN instead. Any other error means that the peer has gone.
// Without `attached`, a descriptor that comes with the message is dropped.
Result<> send_message(const FileDescriptor& socket, ByteView message,
                      const FileDescriptor* attached = nullptr);
Result<Bytes> receive_message(const FileDescriptor& socket, FileDescriptor* attached = nullptr);

}  // namespace barefs::drivers::array
