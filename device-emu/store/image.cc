#include "device-emu/store/image.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <unordered_map>

#include "base/file_descriptor.h"
#include "base/log.h"
#include "base/try.h"
#include "device-emu/profile_toml.h"
#include "device-emu/store/image_front.h"
#include "device-emu/store/prefaulter.h"

namespace barefs::emu {
namespace {

// Most erased blocks are soon programmed again, and overwriting is far cheaper for the host than
// punching a hole and filling it. So this many keep their space for the time being. The number
// bounds what that costs the host's disk, which is 1 GiB on minflash.
constexpr size_t kBlocksAwaitingPunch = 512;

// What the host's file system refuses is no fault of the flash, and has another way out.
Result<> naming(const std::string& path, Result<> outcome) {
  if (outcome) return outcome;
  const int code = outcome.error().code;
  if (code == ENOSPC || code == EDQUOT) {
    return fail(code,
                "the host's disk is full{}, so the image {} cannot grow; free some space there, "
                "then mount again or repeat the command",
                code == EDQUOT ? " up to this user's quota" : "", path);
  }
  if (code == EROFS) {
    return fail(code,
                "the image {} lies on a read-only file system of the host; make that writable, or "
                "work on a copy",
                path);
  }
  if (code == EFBIG) {
    return fail(code,
                "the image {} is larger than the host lets a file be; raise 'ulimit -f', or use "
                "another disk",
                path);
  }
  return with_context(path, outcome);
}

// Opens the file that `name` leads to. Errors call it `path`.
Result<FileDescriptor> open_image_file(const std::string& name, int flags,
                                       const std::string& path) {
  Result<FileDescriptor> file = FileDescriptor::open(name, flags | O_NONBLOCK);
  if (!file) TRY(naming(path, fail(file.error().code)));
  return file;
}

Result<> set_length(const FileDescriptor& file, const std::string& path, uint64_t bytes) {
  if (::ftruncate(file.get(), static_cast<off_t>(bytes)) == 0) return {};
  return fail_errno(fmt::format("{}: cannot make a sparse file of {}", path, format_size(bytes)));
}

Result<uint64_t> length_of(const FileDescriptor& file, const std::string& path) {
  struct stat status {};
  if (::fstat(file.get(), &status) != 0) return fail_errno(path);
  if (!S_ISREG(status.st_mode)) {
    return fail(EMEDIUMTYPE, "{} is not a barefs flash image: it is not a regular file", path);
  }
  return static_cast<uint64_t>(status.st_size);
}

// Pages move by pread and pwrite, so that the image is no part of the process's memory and a full
// disk is an error, not a signal. A record is one write, and follows the pages that it counts.
class ImageStore final : public Store {
 public:
  ImageStore(std::string path, FileDescriptor file, Access access, ImageHeader header,
             Profile profile)
      : Store(std::move(profile), header.state),
        path_(std::move(path)),
        file_(std::move(file)),
        access_(access),
        header_(header),
        layout_(geometry()),
        prefaulter_(file_.get()) {}

  ~ImageStore() override {
    prefaulter_.cancel();
    while (!punch_order_.empty()) punch_oldest();
  }

  Result<> load_records() {
    constexpr uint32_t kRecordsPerRead = 4096;
    const uint32_t per_board = geometry().blocks_per_board();
    Bytes table;
    for (uint32_t first = 0; first < geometry().block_count();) {
      const uint32_t count = std::min(kRecordsPerRead, per_board - first % per_board);
      table.resize(count * kRecordBytes);
      TRY(read(layout_.record_offset(BlockId{first}), table));
      for (uint32_t i = 0; i < count; ++i) {
        TRY(load_record(BlockId{first + i}, {&table[i * kRecordBytes], kRecordBytes}));
      }
      first += count;
    }
    return {};
  }

  [[nodiscard]] bool read_only() const override { return access_ == Access::read_only; }

  // The path may lead elsewhere by now, or through a mount that the caller itself serves.
  Result<> make_writable() override {
    TRY_ASSIGN(const FileDescriptor writable,
               open_image_file(fmt::format("/proc/self/fd/{}", file_.get()), O_RDWR, path_));
    if (::dup3(writable.get(), file_.get(), O_CLOEXEC) < 0) return fail_errno(path_);
    access_ = Access::read_write;
    return {};
  }

  Result<> set_record(BlockId block, const BlockRecord& record) override {
    if (record.dead && header_.version < ImageHeader::kVersionWithDeadBlocks) {
      header_.version = ImageHeader::kVersionWithDeadBlocks;
      TRY(write(0, encode_header(header_)));
    }
    TRY(write(layout_.record_offset(block), encode_record(block, record)));
    return Store::set_record(block, record);
  }

  Result<> read_page(BlockId block, uint32_t index, ByteSpan into) const override {
    return read(layout_.page_offset(block, index), into);
  }

  Result<> write_page(BlockId block, uint32_t index, ByteView from) override {
    if (const auto kept = pages_to_keep_.find(block); kept != pages_to_keep_.end()) {
      kept->second = std::max(kept->second, index + 1);
    }
    return write(layout_.page_offset(block, index), from);
  }

  Result<> read_area(BlockId block, Area area, size_t offset, ByteSpan into) const override {
    return read(layout_.area_offset(block, area) + offset, into);
  }

  Result<> write_area(BlockId block, Area area, size_t offset, ByteView from) override {
    return write(layout_.area_offset(block, area) + offset, from);
  }

  void trim(BlockId block) override {
    if (pages_to_keep_.insert_or_assign(block, 0).second) punch_order_.push_back(block);
    if (punch_order_.size() > kBlocksAwaitingPunch) punch_oldest();
  }

  void expect_writes(BlockId block, uint32_t first) override {
    const uint32_t end = geometry().usable_pages(record(block).mode);
    if (first >= end) return;
    trim(block);
    prefaulter_.request(layout_.page_offset(block, first),
                        uint64_t{end - first} * geometry().page_bytes);
  }

  Result<> sync() const override {
    if (read_only() || ::fdatasync(file_.get()) == 0) return {};
    return naming(path_, fail(errno));
  }

 private:
  Result<> save(ArrayState state) override {
    header_.state = state;
    return write(0, encode_header(header_));
  }

  // The file grows before the header says so.
  Result<> extend(uint32_t boards) override {
    TRY(set_length(file_, path_, layout_.file_bytes(boards)));
    TRY(sync());
    header_.boards = boards;
    TRY(write(0, encode_header(header_)));
    return sync();
  }

  Result<> load_record(BlockId block, ByteView bytes) {
    const std::optional<BlockRecord> record = decode_record(block, bytes, geometry());
    if (record) return Store::set_record(block, *record);
    log(Severity::warning, "{}: the record of block {} is damaged; the block counts as full", path_,
        number_of(block));
    return Store::set_record(block, {.programmed = geometry().pages_per_block});
  }

  // Where the host cannot punch holes, the image only takes more space.
  void punch_oldest() {
    const BlockId block = punch_order_.front();
    punch_order_.pop_front();
    const uint32_t kept = pages_to_keep_.extract(block).mapped();
    const uint64_t start = layout_.page_offset(block, kept);
    const uint64_t end =
        kept == 0 ? start + layout_.slot_bytes() : layout_.area_offset(block, Area::spare);
    if (start == end) return;
    ::fallocate(file_.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(start),
                static_cast<off_t>(end - start));
  }

  Result<> read(uint64_t offset, ByteSpan into) const {
    return naming(path_, file_.read_at(offset, into));
  }

  Result<> write(uint64_t offset, ByteView from) const {
    if (read_only()) return fail(EROFS, "{} is open for reading only", path_);
    return naming(path_, file_.write_at(offset, from));
  }

  std::string path_;
  FileDescriptor file_;
  Access access_;
  ImageHeader header_;
  ImageLayout layout_;
  std::deque<BlockId> punch_order_;
  std::unordered_map<BlockId, uint32_t> pages_to_keep_;  // Written since the block's trim.
  Prefaulter prefaulter_;
};

Result<> write_front(const FileDescriptor& file, const std::string& path, const ImageFront& front) {
  TRY(naming(path, file.write_at(ImageLayout::kProfileOffset, bytes_of(front.profile_text))));
  return naming(path, file.write_at(0, encode_header(front.header)));
}

Result<> write_blank_image(const FileDescriptor& file, const std::string& path,
                           const Profile& profile) {
  const std::string text = to_toml(profile);
  if (text.size() > ImageLayout::kBoardsOffset - ImageLayout::kProfileOffset) {
    return fail(EINVAL, "the profile has too many cables to fit in an image");
  }
  const ImageHeader header{.boards = profile.geometry.boards,
                           .profile_bytes = static_cast<uint32_t>(text.size()),
                           .profile_checksum = checksum_of(bytes_of(text))};
  TRY(set_length(file, path, ImageLayout(profile.geometry).file_bytes(header.boards)));
  return write_front(file, path, {header, text});
}

Result<Profile> profile_of(const ImageFront& front, const std::string& path) {
  Result<Profile> profile = parse_profile(front.profile_text, "its profile");
  if (!profile) {
    return fail(ENOTSUP, "{} needs a newer barefs: {}", path, profile.error().describe());
  }
  profile->geometry.boards = front.header.boards;
  TRY(naming(path, profile->validate()));
  return profile;
}

}  // namespace

Result<> create_image(const std::string& path, const Profile& profile) {
  TRY(profile.validate());
  const bool existed = ::access(path.c_str(), F_OK) == 0;
  TRY_ASSIGN(const FileDescriptor file, open_image_file(path, O_RDWR | O_CREAT, path));
  const bool is_ours = ::flock(file.get(), LOCK_EX | LOCK_NB) == 0;
  TRY_ASSIGN(const uint64_t length, length_of(file, path));
  if (!is_ours || length != 0) {
    return fail(EEXIST, "{} already exists; remove it, or choose another name", path);
  }
  Result<> written = write_blank_image(file, path, profile);
  if (!written && existed) TRY(set_length(file, path, 0));
  if (!written && !existed) ::unlink(path.c_str());
  return written;
}

Result<std::unique_ptr<Store>> open_image(const std::string& path, Access access) {
  const int flags = access == Access::read_only ? O_RDONLY : O_RDWR;
  TRY_ASSIGN(FileDescriptor file, open_image_file(path, flags, path));
  TRY_ASSIGN(const uint64_t length, length_of(file, path));

  TRY_ASSIGN(const ImageFront front, read_image_front(file, length, path));
  TRY_ASSIGN(Profile profile, profile_of(front, path));
  const uint64_t needed = ImageLayout(profile.geometry).file_bytes(front.header.boards);
  if (length < needed) return truncated_image(path, length, needed);
  if (front.was_repaired) {
    log(Severity::warning, "{} has a damaged image header, which was rebuilt{}", path,
        access == Access::read_only ? " in memory" : "");
    if (access != Access::read_only) TRY(write_front(file, path, front));
  }

  auto store =
      std::make_unique<ImageStore>(path, std::move(file), access, front.header, std::move(profile));
  TRY(store->load_records());
  return std::unique_ptr<Store>(std::move(store));
}

}  // namespace barefs::emu
