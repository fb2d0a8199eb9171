// File: each call goes to the volume's thread.
#include "api/attribute_calls.h"
#include "api/data_calls.h"
#include "api/session.h"
#include "api/volume.h"

namespace barefs {

using api::OpenFile;
using api::OpenVolume;

struct File::Handle : Immovable {
  Handle(std::shared_ptr<api::Session> owner, uint64_t file_number, std::string_view opened_as)
      : session(std::move(owner)), number(file_number), path(opened_as) {}
  ~Handle() { std::ignore = close(); }  // It fails only if the file is closed already.

  [[nodiscard]] Result<> close() const {
    return api::call_about<void>(path, session.get(), [this](OpenVolume& open) -> Task<Result<>> {
      co_return open.close_file(number);
    });
  }

  // `work` takes the OpenVolume and the OpenFile, which stays valid even if the file is closed.
  template <class T, class Work>
  static Result<T> call(const std::unique_ptr<Handle>& handle, const Work& work) {
    if (!handle) return fail(EBADF, "no file is open");
    const auto on_file = [&](OpenVolume& open) -> Task<Result<T>> {
      CO_TRY_ASSIGN(const OpenFile file, open.file(handle->number));
      co_return co_await work(open, file);
    };
    return api::call_about<T>(handle->path, handle->session.get(), on_file);
  }

  std::shared_ptr<api::Session> session;
  uint64_t number;
  std::string path;
};

File::File() = default;
File::File(File&& other) noexcept = default;
File& File::operator=(File&& other) noexcept = default;
File::~File() = default;

File::File(std::shared_ptr<api::Session> session, uint64_t number, std::string_view path)
    : handle_(std::make_unique<Handle>(std::move(session), number, path)) {}

Result<size_t> File::read(uint64_t offset, ByteSpan into) const {
  return Handle::call<size_t>(handle_, [&](OpenVolume& open, const OpenFile& file) {
    return read_file(open, file, offset, into);
  });
}

Result<> File::write(uint64_t offset, ByteView bytes) const {
  return Handle::call<void>(handle_, [&](OpenVolume& open, const OpenFile& file) {
    return write_file(open, file, offset, bytes);
  });
}

Result<> File::write(uint64_t offset, std::string_view text) const {
  return write(offset, bytes_of(text));
}

Result<uint64_t> File::append(ByteView bytes) const {
  return Handle::call<uint64_t>(handle_, [&](OpenVolume& open, const OpenFile& file) {
    return append_to_file(open, file, bytes);
  });
}

Result<uint64_t> File::append(std::string_view text) const { return append(bytes_of(text)); }

Result<> File::sync() const {
  return Handle::call<void>(handle_, [](OpenVolume& open, const OpenFile& file) {
    return open.volume().data().sync(file.hold->id);
  });
}

Result<> File::truncate(uint64_t size) const {
  return Handle::call<void>(handle_, [&](OpenVolume& open, const OpenFile& file) {
    return truncate_file(open, file, size);
  });
}

Result<> File::reserve(uint64_t offset, uint64_t length) const {
  return Handle::call<void>(handle_, [&](OpenVolume& open, const OpenFile& file) {
    return allocate_in_file(open, file, fs::AllocateMode::reserve, offset, length);
  });
}

Result<> File::punch_hole(uint64_t offset, uint64_t length) const {
  return Handle::call<void>(handle_, [&](OpenVolume& open, const OpenFile& file) {
    return allocate_in_file(open, file, fs::AllocateMode::punch, offset, length);
  });
}

Result<uint64_t> File::next_data(uint64_t offset) const {
  return Handle::call<uint64_t>(handle_, [&](OpenVolume& open, const OpenFile& file) {
    return open.volume().ranges().seek_data(file.hold->id, offset);
  });
}

Result<uint64_t> File::next_hole(uint64_t offset) const {
  return Handle::call<uint64_t>(handle_, [&](OpenVolume& open, const OpenFile& file) {
    return open.volume().ranges().seek_hole(file.hold->id, offset);
  });
}

Result<FileStatus> File::stat() const {
  TRY_ASSIGN(const fs::Attributes found,
             Handle::call<fs::Attributes>(handle_, [](OpenVolume& open, const OpenFile& file) {
               return open.volume().inodes().get(file.hold->id);
             }));
  return api::status_of(found.id, found.inode);
}

Result<> File::change(const FileChange& change) const {
  return Handle::call<void>(handle_, [&](OpenVolume& open, const OpenFile& file) {
    return change_attributes(open, file.hold->id, change);
  });
}

Result<> File::set_lifetime(Lifetime lifetime) const {
  return Handle::call<void>(handle_, [&](OpenVolume& open, const OpenFile& file) -> Task<Result<>> {
    co_return hint_lifetime(open, file, lifetime);
  });
}

Result<> File::close() const {
  if (!handle_) return fail(EBADF, "no file is open");
  return handle_->close();
}

}  // namespace barefs
