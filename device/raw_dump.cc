#include "device/raw_dump.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "base/file_descriptor.h"
#include "base/log.h"
#include "base/try.h"
#include "device-emu/model/reliability.h"
#include "device-emu/store/image.h"
#include "device/lock.h"
#include "rawflash/flash_queue.h"

namespace barefs::device {
namespace {

constexpr uint8_t kBlankByte = 0xFF;

class DumpReader {
 public:
  static Result<DumpReader> open(const std::string& path, const Geometry& geometry) {
    DumpReader dump(path, geometry);
    TRY_ASSIGN(dump.file_, FileDescriptor::open(path, O_RDONLY | O_NONBLOCK));
    struct stat status {};
    if (::fstat(dump.file_.get(), &status) != 0) return fail_errno(path);
    if (!S_ISREG(status.st_mode)) return fail(EINVAL, "{} is not a regular file", path);
    dump.bytes_ = static_cast<uint64_t>(status.st_size);
    TRY(dump.check_size());
    return dump;
  }

  [[nodiscard]] uint64_t bytes() const { return bytes_; }
  [[nodiscard]] uint32_t blocks() const {
    return static_cast<uint32_t>(divide_up(bytes_, geometry_.block_bytes()));
  }

  // Blank past the end of the file.
  Result<Bytes> read_block(uint32_t number) const {
    Bytes block(geometry_.block_bytes(), kBlankByte);
    const uint64_t offset = uint64_t{number} * block.size();
    const auto size = static_cast<size_t>(std::min<uint64_t>(block.size(), bytes_ - offset));
    TRY(with_context(path_, file_.read_at(offset, ByteSpan(block).first(size))));
    return block;
  }

 private:
  DumpReader(std::string path, const Geometry& geometry)
      : path_(std::move(path)), geometry_(geometry) {}

  Result<> check_size() const {
    if (bytes_ == 0) return fail(EINVAL, "{} is empty", path_);
    const uint64_t raw_bytes = geometry_.raw_bytes();
    const uint64_t spare_bytes = raw_bytes / geometry_.page_bytes * geometry_.spare_bytes;
    if (spare_bytes > 0 && bytes_ == raw_bytes + spare_bytes) {
      return fail(EINVAL, "{} seems to hold spare bytes too; dump the device without --oob", path_);
    }
    if (bytes_ % geometry_.page_bytes != 0) {
      return fail(EINVAL,
                  "{} has {} bytes, which are not whole pages of {}; give the right --profile or "
                  "--set page_bytes=, and a dump without spare bytes",
                  path_, bytes_, geometry_.page_bytes);
    }
    if (bytes_ <= raw_bytes) return {};
    return fail(ENOSPC, "{} has {}, and the flash only {}; give a larger --size", path_,
                format_size(bytes_), format_size(raw_bytes));
  }

  std::string path_;
  Geometry geometry_;
  FileDescriptor file_;
  uint64_t bytes_ = 0;
};

// A dump does not say in which mode a block was written, but SLC mode leaves upper pages blank.
CellMode mode_of_dumped_block(const Geometry& geometry, ByteView block) {
  for (uint32_t page = 0; page < geometry.pages_per_block; ++page) {
    const ByteView bytes = block.subspan(size_t{page} * geometry.page_bytes, geometry.page_bytes);
    if (geometry.lower_page_of(page) != page && !all_bytes_are(kBlankByte, bytes)) {
      return CellMode::native;
    }
  }
  return geometry.fastest_mode();
}

// The blank pages at the end of a block stay unprogrammed, so that they can still be written.
Result<> store_dumped_block(emu::Store& store, BlockId id, ByteView block) {
  const Geometry& geometry = store.geometry();
  const CellMode mode = mode_of_dumped_block(geometry, block);
  const auto page = [&](uint32_t index) {
    return block.subspan(size_t{geometry.page_at(mode, index)} * geometry.page_bytes,
                         geometry.page_bytes);
  };
  uint32_t count = geometry.usable_pages(mode);
  while (count > 0 && all_bytes_are(kBlankByte, page(count - 1))) --count;
  if (count == 0) return {};
  count = static_cast<uint32_t>(round_up(count, geometry.program_unit_in(mode)));
  for (uint32_t index = 0; index < count; ++index) TRY(store.write_page(id, index, page(index)));
  return store.set_record(id, {.programmed = count, .mode = mode});
}

Result<bool> has_data_in_bad_blocks(const DumpReader& dump, const emu::Profile& profile) {
  for (uint32_t number = 0; number < dump.blocks(); ++number) {
    if (!emu::is_factory_bad(profile, BlockId{number})) continue;
    TRY_ASSIGN(const Bytes block, dump.read_block(number));
    if (!all_bytes_are(kBlankByte, block)) return true;
  }
  return false;
}

Result<> fill_new_image(const DumpReader& dump, const ImportOptions& options) {
  const AwaitHolder nobody = [](const std::string& /*device*/) { return Result<>(); };
  TRY_ASSIGN(const DeviceLock lock,
             DeviceLock::acquire(options.image, DeviceLock::Mode::exclusive, nobody));
  TRY_ASSIGN(const auto store, emu::open_image(options.image, emu::Access::read_write));
  const uint32_t blocks = store->geometry().block_count();
  for (uint32_t from = 0, to = 0; from < dump.blocks(); ++from, ++to) {
    while (options.skip_bad && to < blocks && emu::is_factory_bad(store->profile(), BlockId{to})) {
      ++to;
    }
    if (to == blocks) {
      return fail(ENOSPC, "{} has {} blocks, and the flash only {} good ones", options.dump,
                  dump.blocks(), from);
    }
    TRY_ASSIGN(const Bytes block, dump.read_block(from));
    TRY(store_dumped_block(*store, BlockId{to}, block));
    if (options.progress) options.progress(from + 1, dump.blocks());
  }
  return store->sync();
}

Result<FileDescriptor> create_dump(const std::string& path) {
  struct stat status {};
  const bool exists = ::stat(path.c_str(), &status) == 0;
  if (exists && !S_ISFIFO(status.st_mode) && (!S_ISREG(status.st_mode) || status.st_size > 0)) {
    return fail(EEXIST, "{} exists; remove it, or choose another name", path);
  }
  return FileDescriptor::open(path, O_WRONLY | O_CREAT);
}

// It may be a pipe, which has no offsets.
Result<> append_to_dump(const FileDescriptor& file, const std::string& path, ByteView bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(file.get(), bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return fail_errno(path);
    if (written > 0) bytes = bytes.subspan(static_cast<size_t>(written));
  }
  return {};
}

// Yields how many pages could not be corrected.
Task<Result<uint64_t>> read_whole_block(FlashQueue& flash, BlockId block, Buffer into) {
  const Geometry& geometry = flash.geometry();
  uint64_t unreadable = 0;
  for (uint32_t page = 0; page < geometry.pages_per_block; ++page) {
    const PageRun at{block, CellMode::native, page};
    const Buffer bytes = into.slice(size_t{page} * geometry.page_bytes, geometry.page_bytes);
    const FlashOutcome outcome = co_await flash.read(at, bytes);
    if (outcome.status == FlashStatus::device_failed) {
      co_return fail(EIO, "{}", flash.device().failure_cause());
    }
    if (!outcome.ok()) ++unreadable;
  }
  co_return unreadable;
}

Result<uint64_t> write_dump(FlashQueue& flash, const FileDescriptor& file, const std::string& path,
                            const DumpProgress& progress) {
  const Geometry& geometry = flash.geometry();
  const Buffer block = Buffer::uninitialized(geometry.block_bytes());
  uint64_t unreadable = 0;
  for (uint32_t number = 0; number < geometry.block_count(); ++number) {
    if (flash.device().is_marked_bad(geometry.address_of(BlockId{number}))) {
      std::ranges::fill(block.span(), kBlankByte);
    } else {
      TRY_ASSIGN(const uint64_t pages,
                 flash.loop().run(read_whole_block(flash, BlockId{number}, block)));
      unreadable += pages;
    }
    TRY(append_to_dump(file, path, block.view()));
    if (progress) progress(number + 1, geometry.block_count());
  }
  return unreadable;
}

}  // namespace

Result<> import_dump(emu::Profile profile, const ImportOptions& options) {
  TRY_ASSIGN(const DumpReader dump, DumpReader::open(options.dump, profile.geometry));
  if (!options.skip_bad) {
    TRY_ASSIGN(const bool collides, has_data_in_bad_blocks(dump, profile));
    if (collides) {
      profile.faults.factory_bad_fraction = 0;
      log(Severity::warning,
          "{} has data where this flash would have a bad block, so the image gets no bad blocks; "
          "--skip-bad steps over them instead",
          options.dump);
    }
    if (dump.bytes() < profile.geometry.raw_bytes()) {
      log(Severity::warning,
          "{} fills only {} of the flash's {}; if it is a dump of a whole device, give that --size",
          options.dump, format_size(dump.bytes()), format_size(profile.geometry.raw_bytes()));
    }
  }
  TRY(emu::create_image(options.image, profile));
  Result<> filled = fill_new_image(dump, options);
  if (!filled) ::unlink(options.image.c_str());
  return filled;
}

Result<uint64_t> export_dump(EventLoop& loop, FlashDevice& device, const std::string& dump,
                             const DumpProgress& progress) {
  TRY_ASSIGN(const FileDescriptor file, create_dump(dump));
  FlashQueue flash(loop, device);
  Result<uint64_t> written = write_dump(flash, file, dump, progress);
  // A dump that is cut short would pass for that of a smaller device.
  struct stat status {};
  if (!written && ::lstat(dump.c_str(), &status) == 0 && S_ISREG(status.st_mode)) {
    ::unlink(dump.c_str());
  }
  return written;
}

}  // namespace barefs::device
