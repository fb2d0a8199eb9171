#include "fs/posix/path_walk.h"

#include <linux/limits.h>

#include "base/try.h"

namespace barefs::fs {
namespace {

// As in Linux.
constexpr int kMostLinksFollowed = 40;

Result<> check_path_text(std::string_view path) {
  if (path.empty()) return fail(ENOENT);
  if (path.size() >= PATH_MAX) return fail(ENAMETOOLONG);
  if (path.find('\0') != std::string_view::npos) return fail(EINVAL, "a path cannot hold a NUL");
  return {};
}

// Takes the first name off the path, and leaves the slashes after it. Empty if there is none.
std::string take_first_name(std::string& path) {
  path.erase(0, path.find_first_not_of('/'));
  std::string name = path.substr(0, path.find('/'));
  path.erase(0, name.size());
  return name;
}

}  // namespace

Task<Result<PathEnd>> walk_path(Volume& volume, std::string path, FinalLink final_link) {
  CO_TRY(check_path_text(path));
  InodeId directory = kRootInode;
  for (int links = 0;;) {
    PathEnd end{directory, take_first_name(path)};
    const bool is_last = path.find_first_not_of('/') == std::string::npos;
    end.has_final_slash = is_last && !path.empty();
    const std::string name = end.name.empty() ? "." : end.name;
    const Result<Attributes> found = co_await volume.names().lookup(directory, name);
    if (!found && is_last && found.error().code == ENOENT) co_return end;
    if (!found) co_return fail(found.error());

    const bool follows = !is_last || final_link == FinalLink::follow ||
                         (final_link == FinalLink::keep && end.has_final_slash);
    if (found->inode.type() != S_IFLNK || !follows) {
      end.found = *found;
      if (is_last) co_return end;
      directory = found->id;
      continue;
    }
    if (++links > kMostLinksFollowed) co_return fail(ELOOP);
    Result<std::string> target = co_await volume.inodes().link_target(found->id);
    // A link that was replaced while its target was being read is looked up again.
    if (!target && target.error().code == ENOENT) target = name;
    if (!target) co_return fail(target.error());
    if (target->starts_with('/')) directory = kRootInode;
    path.insert(0, *target);
  }
}

Task<Result<Attributes>> find_path(Volume& volume, std::string path, FinalLink final_link) {
  CO_TRY_ASSIGN(const PathEnd end, co_await walk_path(volume, std::move(path), final_link));
  if (!end.found) co_return fail(ENOENT);
  if (end.has_final_slash && !end.found->inode.is_directory()) co_return fail(ENOTDIR);
  co_return *end.found;
}

}  // namespace barefs::fs
