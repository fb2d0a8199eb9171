// The directories of the host that a copy goes into. A tree may be deeper than a path can be long,
// or than the process has descriptors, so each directory is remembered by its parent and its name.
#pragma once

#include <string>
#include <vector>

#include "base/file_descriptor.h"

namespace barefs::mkfs {

class TargetTree {
 public:
  using Directory = size_t;
  static constexpr Directory kTop = 0;

  // A name in one of the directories. The top itself is "." in the top.
  struct Place {
    Directory parent = kTop;
    std::string name;
  };

  // Makes the top if it is missing. Only its own path may lead through symbolic links.
  static Result<TargetTree> open_top(const std::string& path);

  [[nodiscard]] bool top_was_empty() const { return top_was_empty_; }

  Directory add(Place place);
  [[nodiscard]] const Place& place_of(Directory directory) const { return places_[directory]; }
  Result<FileDescriptor> open(Directory directory);

  // From the top, with a slash in front of each name. It is empty for the top.
  [[nodiscard]] std::string path_of(const Place& place) const;

 private:
  std::vector<Place> places_{{kTop, "."}};
  FileDescriptor top_;
  bool top_was_empty_ = false;

  // The next directory to be opened often lies in the last, which spares the way from the top.
  Directory last_ = kTop;
  FileDescriptor last_file_;
};

}  // namespace barefs::mkfs
