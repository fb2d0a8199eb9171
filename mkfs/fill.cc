#include "mkfs/fill.h"

#include <algorithm>
#include <map>

#include "base/log.h"
#include "fs/volume/volume.h"
#include "mkfs/source_file.h"

namespace barefs::mkfs {
namespace {

using HostFileId = std::pair<dev_t, ino_t>;

HostFileId host_id_of(const struct stat& status) { return {status.st_dev, status.st_ino}; }

// With a slash at its end, a path follows a symbolic link, and must lead to a directory.
Result<SourceFile> open_top(const std::string& directory) {
  if (directory.empty()) return fail(ENOENT, "the directory to copy has an empty name");
  return SourceFile::open(directory.ends_with('/') ? directory : directory + "/");
}

class Filler {
 public:
  Filler(fs::Volume& volume, const FillOptions& options) : volume_(volume), options_(options) {
    struct stat status {};
    if (::stat(options.leave_out.c_str(), &status) == 0 && S_ISREG(status.st_mode)) {
      left_out_ = host_id_of(status);
    }
  }

  Task<Result<FillCounts>> run() {
    CO_TRY_ASSIGN(const SourceFile top, open_top(options_.directory));
    CO_TRY(co_await copy_contents(top, fs::kRootInode));
    co_return counts_;
  }

 private:
  // Makes an error of the volume's name the file.
  template <class T>
  Result<T> about(const SourceFile& source, Result<T> result) const {
    if (result) return result;
    const Error& error = result.error();
    if (error.code != ENOSPC) return fail(error.code, "{}: {}", source.path(), error.describe());
    return fail(ENOSPC, "{} does not fit: the volume holds {}; use a larger device or --size",
                source.path(), format_size(volume_.super().usable_bytes));
  }

  Task<Result<>> copy_entry(const SourceFile& source, fs::InodeId directory,
                            const std::string& name) {
    const HostFileId host_id = host_id_of(source.status());
    if (host_id == left_out_) {
      log(Severity::warning, "{} is the image itself; it is left out", source.path());
      co_return {};
    }
    if (const auto linked = linked_.find(host_id); linked != linked_.end()) {
      CO_TRY(about(source, co_await volume_.names().link(linked->second, directory, name)));
      co_return {};
    }
    CO_TRY_ASSIGN(const fs::NewInode wanted, source.new_inode());
    CO_TRY_ASSIGN(const fs::Attributes made,
                  about(source, co_await volume_.names().create(directory, name, wanted)));
    if (source.status().st_nlink > 1 && !made.inode.is_directory()) linked_[host_id] = made.id;
    ++counts_.files;
    if (options_.progress) options_.progress(counts_);
    co_return co_await copy_contents(source, made.id);
  }

  Task<Result<>> copy_contents(const SourceFile& source, fs::InodeId id) {
    CO_TRY(co_await copy_xattrs(source, id));
    if (S_ISREG(source.status().st_mode)) CO_TRY(co_await copy_data(source, id));
    if (S_ISDIR(source.status().st_mode)) {
      CO_TRY_ASSIGN(const std::vector<std::string> names, source.names());
      const std::string prefix = source.path() + (source.path().ends_with('/') ? "" : "/");
      for (const std::string& name : names) {
        CO_TRY_ASSIGN(const SourceFile child, SourceFile::open(prefix + name));
        CO_TRY(co_await copy_entry(child, id, name));
      }
    }
    const fs::AttributeChange attributes = source.final_attributes();
    CO_TRY(about(source, co_await volume_.inodes().change(id, attributes)));
    co_return {};
  }

  Task<Result<>> copy_xattrs(const SourceFile& source, fs::InodeId id) {
    CO_TRY_ASSIGN(const std::vector<std::string> names, source.xattr_names());
    for (const std::string& name : names) {
      CO_TRY_ASSIGN(const Bytes value, source.xattr(name));
      CO_TRY(about(source, co_await volume_.xattrs().set(id, name, value, fs::XattrMode::either)));
    }
    co_return {};
  }

  Task<Result<>> copy_data(const SourceFile& source, fs::InodeId id) {
    const auto size = static_cast<uint64_t>(source.status().st_size);
    uint64_t offset = 0;
    while (offset < size) {
      CO_TRY_ASSIGN(const std::optional<fs::ByteRange> data, source.next_data(offset));
      if (!data) break;
      for (offset = data->first; offset < data->end;) {
        const ByteSpan part =
            ByteSpan(buffer_).first(std::min<uint64_t>(buffer_.size(), data->end - offset));
        CO_TRY(source.read(offset, part));
        CO_TRY_ASSIGN(const size_t written,
                      about(source, co_await volume_.data().write(id, offset, part)));
        offset += written;
        counts_.bytes += written;
        if (options_.progress) options_.progress(counts_);
      }
    }
    if (offset < size) CO_TRY(about(source, co_await volume_.ranges().truncate(id, size)));
    co_return {};
  }

  fs::Volume& volume_;
  const FillOptions& options_;
  std::optional<HostFileId> left_out_;
  std::map<HostFileId, fs::InodeId> linked_;
  Bytes buffer_ = Bytes(128 * kKiB);
  FillCounts counts_;
};

}  // namespace

Result<> check_fill_source(const std::string& directory) {
  TRY(open_top(directory));
  return {};
}

Task<Result<FillCounts>> fill(EventLoop& loop, FlashDevice& device, FillOptions options) {
  const fs::MountOptions defaults;
  CO_TRY_ASSIGN(const std::unique_ptr<fs::Volume> volume,
                co_await fs::Volume::mount(loop, device, defaults));
  Filler filler(*volume, options);
  const Result<FillCounts> filled = co_await filler.run();
  const Result<> unmounted = co_await volume->unmount();
  if (filled && !unmounted) co_return fail(unmounted.error());
  co_return filled;
}

}  // namespace barefs::mkfs
