#include "mkfs/rescue/extract.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <map>
#include <set>

#include "base/log.h"
#include "base/printable.h"
#include "fs/posix/acl.h"
#include "fs/posix/path_walk.h"
#include "mkfs/rescue/file_contents.h"
#include "mkfs/rescue/target_file.h"
#include "mkfs/rescue/target_tree.h"

namespace barefs::mkfs {
namespace {

// Whether the host refuses an attribute as such: to this user, in this user namespace or on this
// file system.
bool is_beyond_the_host(const Error& error) {
  constexpr std::array kCodes{EPERM, EACCES, EINVAL, ENOTSUP, ENOTTY, EOVERFLOW};
  return std::ranges::find(kCodes, error.code) != kCodes.end();
}

class Extractor {
 public:
  Extractor(fs::Volume& volume, const ExtractOptions& options, TargetTree tree)
      : volume_(volume), options_(options), tree_(std::move(tree)) {}

  Task<> copy_tree(fs::Attributes top) {
    prefix_ = options_.path.substr(0, options_.path.find_last_not_of('/') + 1);
    seen_directories_.insert(top.id);
    if (tree_.top_was_empty()) unfinished_.push_back({tree_.place_of(TargetTree::kTop), top.id});
    unlisted_.emplace_back(TargetTree::kTop, top.id);
    while (!unlisted_.empty()) {
      const auto next = unlisted_.back();
      unlisted_.pop_back();
      note(tree_.place_of(next.first), co_await copy_entries(next.first, next.second));
    }
  }

  Task<> copy_one_file(fs::Attributes file, std::string name) {
    prefix_ = options_.path.substr(0, options_.path.rfind('/') + 1);
    if (!prefix_.empty()) prefix_.pop_back();
    const Place place{TargetTree::kTop, std::move(name)};
    const Result<FileDescriptor> top = tree_.open(TargetTree::kTop);
    if (!top) co_return note(place, fail(top.error()));
    note(place, co_await copy_entry(*top, place, file.id));
  }

  // The last made comes first, and so each directory comes after all that it holds.
  Task<> finish() {
    for (; !unfinished_.empty(); unfinished_.pop_back()) {
      const Unfinished& next = unfinished_.back();
      note(next.place, co_await finish_one(next));
    }
    for (const auto& [what, count] : left_out_) {
      log(Severity::warning, "left out of {} file{}: {}", count, count == 1 ? "" : "s", what);
    }
  }

 private:
  using Place = TargetTree::Place;

  // Permissions and flags can forbid new entries and links, and a default ACL would be inherited.
  // So directories, and files with several names, get their attributes last.
  struct Unfinished {
    Place place;
    fs::InodeId id{};
  };

  [[nodiscard]] std::string describe(const Place& place) const {
    const std::string path = prefix_ + tree_.path_of(place);
    return path.empty() ? "/" : printable(path);
  }

  void lose(const Place& place, const std::string& cause) const {
    options_.on_loss(describe(place) + ": " + cause);
  }

  void note(const Place& place, const Result<>& outcome) const {
    if (!outcome) lose(place, outcome.error().describe());
  }

  void note_attribute(const Place& place, std::string_view what, const Result<>& outcome) {
    if (outcome) return;
    if (!is_beyond_the_host(outcome.error())) return note(place, with_context(what, outcome));
    ++left_out_[fmt::format("{} ({})", what, outcome.error().describe())];
  }

  Task<Result<>> copy_entries(TargetTree::Directory directory, fs::InodeId id) {
    CO_TRY_ASSIGN(const FileDescriptor within, tree_.open(directory));
    CO_TRY_ASSIGN(const auto entries, co_await sorted_entries(volume_, id));
    for (const fs::DirectoryEntry& entry : entries) {
      const Place place{directory, entry.name};
      const Result<> copied = co_await copy_entry(within, place, entry.inode);
      note(place, copied);
    }
    co_return {};
  }

  Task<Result<>> copy_entry(const FileDescriptor& within, const Place& place, fs::InodeId id) {
    if (const auto first = first_names_.find(id); first != first_names_.end()) {
      co_return add_name(first->second, within, place.name);
    }
    CO_TRY_ASSIGN(const fs::Attributes file, co_await volume_.inodes().get(id));
    const fs::Inode& inode = file.inode;
    ++counts_.files;
    if (options_.progress) options_.progress(counts_);
    if (inode.is_directory()) co_return add_directory(within, place, file);

    std::string link_target;
    if (inode.type() == S_IFLNK) {
      CO_TRY_ASSIGN(link_target, co_await volume_.inodes().link_target(id));
    }
    const Result<TargetFile> made = TargetFile::create(within, place.name, inode, link_target);
    if (!made && made.error().code == EPERM && (S_ISCHR(inode.mode) || S_ISBLK(inode.mode))) {
      log(Severity::warning, "{} is left out, since only root can make a device", describe(place));
      co_return {};
    }
    if (!made) co_return with_context("it cannot be made", Result<>(fail(made.error())));
    if (inode.is_regular()) {
      const Result<> copied = co_await copy_data(*made, place, file);
      note(place, copied);
    }
    if (inode.links > 1) first_names_[id] = place;
    if (inode.links > 1 && inode.is_regular()) {
      unfinished_.push_back({place, id});
      co_return {};
    }
    co_return co_await copy_attributes(*made, place, file);
  }

  Result<> add_name(const Place& first, const FileDescriptor& within, const std::string& name) {
    TRY_ASSIGN(const FileDescriptor from, tree_.open(first.parent));
    if (::linkat(from.get(), first.name.c_str(), within.get(), name.c_str(), 0) == 0) return {};
    const Error error{errno};
    return fail(error.code, "it cannot be linked to {}: {}", describe(first), error.describe());
  }

  // A directory that exists takes the new entries, and keeps its attributes.
  Result<> add_directory(const FileDescriptor& within, const Place& place,
                         const fs::Attributes& directory) {
    if (!seen_directories_.insert(directory.id).second) {
      return fail(ELOOP, "it is a second name of a directory");
    }
    const Result<TargetFile> made = TargetFile::create(within, place.name, directory.inode, "");
    if (made) {
      unfinished_.push_back({place, directory.id});
    } else if (made.error().code != EEXIST || !open_subdirectory(within, place.name)) {
      return with_context("it cannot be made", Result<>(fail(made.error())));
    }
    unlisted_.emplace_back(tree_.add(place), directory.id);
    return {};
  }

  Task<Result<>> copy_data(const TargetFile& target, const Place& place, fs::Attributes file) {
    const auto write = [&](uint64_t offset, ByteView bytes) {
      counts_.bytes += bytes.size();
      if (options_.progress) options_.progress(counts_);
      return target.write(offset, bytes);
    };
    const ContentsSink sink{write, [&](const std::string& damage) { lose(place, damage); }};
    CO_TRY(co_await read_contents(volume_, file, sink));
    co_return target.set_size(file.inode.size);
  }

  Task<Result<>> finish_one(const Unfinished& one) {
    CO_TRY_ASSIGN(const FileDescriptor within, tree_.open(one.place.parent));
    CO_TRY_ASSIGN(const TargetFile target, TargetFile::open(within, one.place.name));
    CO_TRY_ASSIGN(const fs::Attributes file, co_await volume_.inodes().get(one.id));
    co_return co_await copy_attributes(target, one.place, file);
  }

  Task<Result<>> copy_attributes(const TargetFile& target, const Place& place,
                                 fs::Attributes file) {
    note_attribute(place, "the owner", target.set_owner(file.inode));
    const Result<> xattrs = co_await copy_xattrs(target, place, file.id);
    note_attribute(place, "the permissions", target.set_permissions(file.inode));
    note_attribute(place, "the times", target.set_times(file.inode));
    note_attribute(place, "the flags", target.add_flags(file.inode.flags));
    co_return with_context("its extended attributes", xattrs);
  }

  Task<Result<>> copy_xattrs(const TargetFile& target, const Place& place, fs::InodeId id) {
    CO_TRY_ASSIGN(std::vector<std::string> names, co_await volume_.xattrs().list(id));
    // An ACL may take away the permission to write, which setting the others needs.
    std::partition(names.begin(), names.end(),
                   [](const std::string& name) { return !fs::is_acl_name(name); });
    for (const std::string& name : names) {
      const std::string what = "the attribute " + printable(name);
      Result<Bytes> value = co_await volume_.xattrs().get(id, name);
      if (value) {
        note_attribute(place, what, target.set_xattr({name, std::move(*value)}));
      } else {
        lose(place, what + ": " + value.error().describe());
      }
    }
    co_return {};
  }

  fs::Volume& volume_;
  const ExtractOptions& options_;
  TargetTree tree_;
  std::string prefix_;  // The path in the volume that the tree's top stands for.
  std::vector<std::pair<TargetTree::Directory, fs::InodeId>> unlisted_;
  std::vector<Unfinished> unfinished_;
  std::set<fs::InodeId> seen_directories_;
  std::map<fs::InodeId, Place> first_names_;
  std::map<std::string, uint64_t> left_out_;
  FillCounts counts_;
};

}  // namespace

Task<Result<>> extract(fs::Volume& volume, const ExtractOptions& options) {
  CO_TRY_ASSIGN(const fs::Attributes found,
                with_context(options.path,
                             co_await fs::find_path(volume, options.path, fs::FinalLink::keep)));
  CO_TRY_ASSIGN(TargetTree tree, TargetTree::open_top(options.target));
  Extractor extractor(volume, options, std::move(tree));
  if (found.inode.is_directory()) {
    co_await extractor.copy_tree(found);
  } else {
    co_await extractor.copy_one_file(found, options.path.substr(options.path.rfind('/') + 1));
  }
  co_await extractor.finish();
  co_return {};
}

}  // namespace barefs::mkfs
