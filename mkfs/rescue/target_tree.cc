#include "mkfs/rescue/target_tree.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <filesystem>

#include "base/try.h"
#include "mkfs/rescue/target_file.h"

namespace barefs::mkfs {

Result<TargetTree> TargetTree::open_top(const std::string& path) {
  if (path.empty()) return fail(ENOENT, "the directory to extract into has an empty name");
  if (::mkdir(path.c_str(), ACCESSPERMS) != 0 && errno != EEXIST) return fail_errno(path);
  TargetTree tree;
  TRY_ASSIGN(tree.top_, FileDescriptor::open(path, O_RDONLY | O_DIRECTORY));
  std::error_code unreadable;
  tree.top_was_empty_ = std::filesystem::is_empty(path, unreadable);
  return tree;
}

TargetTree::Directory TargetTree::add(Place place) {
  places_.push_back(std::move(place));
  return places_.size() - 1;
}

Result<FileDescriptor> TargetTree::open(Directory directory) {
  std::vector<Directory> way;
  Directory start = directory;
  for (; start != kTop && start != last_; start = places_[start].parent) way.push_back(start);
  TRY_ASSIGN(FileDescriptor file, open_subdirectory(start == kTop ? top_ : last_file_, "."));
  for (; !way.empty(); way.pop_back()) {
    TRY_ASSIGN(file, open_subdirectory(file, places_[way.back()].name));
  }
  TRY_ASSIGN(last_file_, open_subdirectory(file, "."));
  last_ = directory;
  return file;
}

std::string TargetTree::path_of(const Place& place) const {
  if (place.name == ".") return "";
  std::string path = "/" + place.name;
  for (Directory above = place.parent; above != kTop; above = places_[above].parent) {
    path.insert(0, "/" + places_[above].name);
  }
  return path;
}

}  // namespace barefs::mkfs
