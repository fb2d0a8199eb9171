#include "rawflash/drivers/array/transport.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cstring>

#include "base/try.h"
#include "base/units.h"

namespace barefs::drivers::array {
namespace {

// The longest message is a batch of kMostRecords requests, which is 256 times 15 bytes.
constexpr size_t kLongestArrayMessage = 4096;

size_t slot_bytes_of(const Geometry& geometry) {
  return geometry.page_bytes + geometry.spare_bytes;
}
size_t bad_bits_offset(const Geometry& geometry) { return geometry.tags * slot_bytes_of(geometry); }

size_t shared_bytes_of(const Geometry& geometry) {
  return bad_bits_offset(geometry) + divide_up(geometry.block_count(), 8);
}

// A message's parts, with room for one descriptor.
struct Envelope {
  explicit Envelope(ByteSpan bytes) : part{bytes.data(), bytes.size()} {}

  msghdr header(bool with_descriptor) {
    return {.msg_iov = &part,
            .msg_iovlen = 1,
            .msg_control = with_descriptor ? control.data() : nullptr,
            .msg_controllen = with_descriptor ? control.size() : 0};
  }

  iovec part;
  alignas(cmsghdr) std::array<uint8_t, CMSG_SPACE(sizeof(int))> control{};
};

}  // namespace

Result<SharedPages> SharedPages::create(const Geometry& geometry) {
  FileDescriptor memory(::memfd_create("barefs-array", MFD_CLOEXEC | MFD_ALLOW_SEALING));
  if (!memory.valid() ||
      ::ftruncate(memory.get(), static_cast<off_t>(shared_bytes_of(geometry))) != 0 ||
      ::fcntl(memory.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) != 0) {
    return fail_errno("shared memory");
  }
  return map(std::move(memory), geometry);
}

Result<SharedPages> SharedPages::map(FileDescriptor memory, const Geometry& geometry) {
  const size_t size = shared_bytes_of(geometry);
  struct stat status {};
  if (::fstat(memory.get(), &status) != 0 || static_cast<size_t>(status.st_size) < size) {
    return fail(EPROTO, "the shared memory is missing or too small");
  }
  TRY_ASSIGN(SharedMapping mapping, SharedMapping::of(memory, size));
  return SharedPages(std::move(memory), geometry, std::move(mapping));
}

ByteSpan SharedPages::slot(Tag tag, bool with_spare) const {
  return mapping_.bytes().subspan(static_cast<uint32_t>(tag) * slot_bytes_of(geometry_),
                                  with_spare ? slot_bytes_of(geometry_) : geometry_.page_bytes);
}

bool SharedPages::is_bad(BlockId block) const {
  const uint8_t bits = mapping_.bytes()[bad_bits_offset(geometry_) + number_of(block) / 8];
  return (bits >> number_of(block) % 8 & 1) != 0;
}

void SharedPages::set_bad(BlockId block) const {
  mapping_.bytes()[bad_bits_offset(geometry_) + number_of(block) / 8] |=
      static_cast<uint8_t>(1U << number_of(block) % 8);
}

Result<sockaddr_un> socket_address(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof(address.sun_path)) {
    return fail(ENAMETOOLONG, "'{}' cannot name a socket: the path must have 1 to {} bytes", path,
                sizeof(address.sun_path) - 1);
  }
  path.copy(address.sun_path, path.size());
  return address;
}

Result<FileDescriptor> connect_to_server(const std::string& path) {
  TRY_ASSIGN(const sockaddr_un address, socket_address(path));
  FileDescriptor socket(::socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (!socket.valid() ||
      ::connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) != 0) {
    return fail_errno(path);
  }
  return socket;
}

Result<> send_message(const FileDescriptor& socket, ByteView message,
                      const FileDescriptor* attached) {
  Envelope envelope({const_cast<uint8_t*>(message.data()), message.size()});
  const msghdr header = envelope.header(attached != nullptr);
  if (attached != nullptr) {
    const int descriptor = attached->get();
    cmsghdr* control = CMSG_FIRSTHDR(&header);
    control->cmsg_len = CMSG_LEN(sizeof(descriptor));
    control->cmsg_level = SOL_SOCKET;
    control->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(control), &descriptor, sizeof(descriptor));
  }
  if (::sendmsg(socket.get(), &header, MSG_DONTWAIT | MSG_NOSIGNAL) < 0) return fail(errno);
  return {};
}

Result<Bytes> receive_message(const FileDescriptor& socket, FileDescriptor* attached) {
  Bytes message(kLongestArrayMessage);
  Envelope envelope(message);
  msghdr header = envelope.header(attached != nullptr);
  const ssize_t size = ::recvmsg(socket.get(), &header, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (size <= 0) return fail(size == 0 ? ECONNRESET : errno);
  const cmsghdr* control = CMSG_FIRSTHDR(&header);
  if (attached != nullptr && control != nullptr && control->cmsg_type == SCM_RIGHTS) {
    int descriptor = -1;
    std::memcpy(&descriptor, CMSG_DATA(control), sizeof(descriptor));
    *attached = FileDescriptor(descriptor);
  }
  if ((header.msg_flags & MSG_TRUNC) != 0) return fail(EMSGSIZE);
  message.resize(static_cast<size_t>(size));
  return message;
}

}  // namespace barefs::drivers::array
