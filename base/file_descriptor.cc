#include "base/file_descriptor.h"

#include <fcntl.h>
#include <unistd.h>

namespace barefs {
namespace {

template <class Span, class Call>
Result<> transfer_all(const char* verb, uint64_t offset, Span bytes, Call call) {
  while (!bytes.empty()) {
    const ssize_t moved = call(bytes, static_cast<off_t>(offset));
    if (moved < 0 && errno == EINTR) continue;
    if (moved < 0) return fail_errno(verb);
    if (moved == 0) return fail(EIO, "{}: the file ends at byte {}", verb, offset);
    offset += static_cast<uint64_t>(moved);
    bytes = bytes.subspan(static_cast<size_t>(moved));
  }
  return {};
}

}  // namespace

FileDescriptor::~FileDescriptor() {
  if (valid()) ::close(fd_);
}

Result<FileDescriptor> FileDescriptor::open(const std::string& path, int flags, mode_t mode) {
  const int fd = ::open(path.c_str(), flags | O_CLOEXEC, mode);
  if (fd < 0) return fail_errno(path);
  return FileDescriptor(fd);
}

Result<> FileDescriptor::read_at(uint64_t offset, ByteSpan into) const {
  return transfer_all("read", offset, into, [this](ByteSpan rest, off_t at) {
    return ::pread(fd_, rest.data(), rest.size(), at);
  });
}

Result<> FileDescriptor::write_at(uint64_t offset, ByteView from) const {
  return transfer_all("write", offset, from, [this](ByteView rest, off_t at) {
    return ::pwrite(fd_, rest.data(), rest.size(), at);
  });
}

}  // namespace barefs
