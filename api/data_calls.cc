#include "api/data_calls.h"

#include <fcntl.h>

#include "api/attribute_calls.h"

namespace barefs::api {
namespace {

// The core takes a request into memory whole, so a larger one goes in steps. This is the size at
// which the kernel splits the requests of a mount, and so the one for which the core is tuned.
constexpr size_t kStepBytes = 256 * kKiB;

// Steps end on the edges of units, so that no unit is written twice.
size_t step_bytes(uint64_t offset, size_t rest) {
  return std::min<size_t>(rest, kStepBytes - offset % fs::kUnitBytes);
}

Result<> check_open_for_writing(const OpenFile& file) {
  if ((file.flags & O_ACCMODE) != O_RDONLY) return {};
  return fail(EBADF, "the file was not opened with `write`");
}

Task<Result<>> write_in_steps(OpenVolume& open, const OpenFile& file, uint64_t offset,
                              ByteView bytes) {
  const fs::Writer writer{open.caller(), file.flags, /*has_dropped_capabilities=*/false};
  while (!bytes.empty()) {
    const Buffer step = Buffer::copy_of(bytes.first(step_bytes(offset, bytes.size())));
    CO_TRY_ASSIGN(const fs::Attributes now, co_await open.volume().inodes().get(file.hold->id));
    CO_TRY_ASSIGN(const size_t taken, co_await open.files().write(writer, now, offset, step));
    offset += taken;
    bytes = bytes.subspan(taken);
    if (!bytes.empty()) co_await open.volume().store().loop().yield();
  }
  co_return {};
}

// Writers must stay out of the cold stream, whose open blocks are the cleaner's room to work. So
// the longest-lived data goes with other data that is written only once.
Result<std::optional<fs::Stream>> stream_for(Lifetime lifetime) {
  switch (lifetime) {
    case Lifetime::unknown: return std::nullopt;
    case Lifetime::shortest: return std::optional(fs::Stream::brief);
    case Lifetime::shorter: return std::optional(fs::Stream::hot);
    case Lifetime::longer: return std::optional(fs::Stream::warm);
    case Lifetime::longest: return std::optional(fs::Stream::fresh);
  }
  return fail(EINVAL, "there is no such Lifetime");
}

}  // namespace

Task<Result<size_t>> read_file(OpenVolume& open, OpenFile file, uint64_t offset, ByteSpan into) {
  size_t done = 0;
  while (true) {
    const size_t wanted = step_bytes(offset + done, into.size() - done);
    const size_t goal = done + wanted;
    CO_TRY_ASSIGN(const std::vector<Buffer> pieces,
                  co_await open.volume().data().read(file.hold->id, offset + done, wanted));
    for (const Buffer& piece : pieces) {
      copy_bytes(piece.view(), into.subspan(done));
      done += piece.size();
    }
    if (done < goal || done == into.size()) break;
    co_await open.volume().store().loop().yield();
  }
  co_await open.files().note_access(file.hold->id);
  co_return done;
}

Task<Result<>> write_file(OpenVolume& open, OpenFile file, uint64_t offset, ByteView bytes) {
  CO_TRY(check_open_for_writing(file));
  if ((file.flags & O_APPEND) != 0) co_return fail(EBADF, "the file was opened with `append_only`");
  co_return co_await write_in_steps(open, file, offset, bytes);
}

Task<Result<uint64_t>> append_to_file(OpenVolume& open, OpenFile file, ByteView bytes) {
  CO_TRY(check_open_for_writing(file));
  const Mutex::Lock lock = co_await file.hold->end_of_file.lock();
  CO_TRY_ASSIGN(const fs::Attributes before, co_await open.volume().inodes().get(file.hold->id));
  CO_TRY(co_await write_in_steps(open, file, before.inode.size, bytes));
  co_return before.inode.size;
}

Task<Result<>> truncate_file(OpenVolume& open, OpenFile file, uint64_t size) {
  CO_TRY(check_open_for_writing(file));
  if (size > fs::kMaxFileBytes) co_return fail(EFBIG);
  const Mutex::Lock lock = co_await file.hold->end_of_file.lock();
  CO_TRY(co_await drop_file_capabilities(open, file.hold->id));
  const fs::StatusChange change{.size = size};
  CO_TRY(co_await open.files().change(open.caller(), file.hold->id, change));
  co_return {};
}

Task<Result<>> allocate_in_file(OpenVolume& open, OpenFile file, fs::AllocateMode mode,
                                uint64_t offset, uint64_t length) {
  CO_TRY(check_open_for_writing(file));
  if (mode == fs::AllocateMode::punch) CO_TRY(co_await drop_file_capabilities(open, file.hold->id));
  co_return co_await open.files().allocate(open.caller(), file.hold->id, mode, offset, length,
                                           /*keep_size=*/true);
}

Result<> hint_lifetime(OpenVolume& open, const OpenFile& file, Lifetime lifetime) {
  TRY(check_open_for_writing(file));
  TRY_ASSIGN(const std::optional<fs::Stream> stream, stream_for(lifetime));
  file.hold->hinted = open.volume().data_path().buffer.open(file.hold->id);
  file.hold->hinted->hinted_stream = stream;
  return {};
}

}  // namespace barefs::api
