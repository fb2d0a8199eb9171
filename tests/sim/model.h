// What the promise allows one client's files to be after a power cut.
//
// A client works on its own files, one change at a time. So its names must be found just as they
// stood after one of its steps, and no earlier than its last sync.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "base/checksum.h"
#include "base/units.h"
#include "tests/sim/file_model.h"

namespace barefs::sim {

// The client numbers its files, and stores the number as the owner's uid.
using FileId = uint32_t;

struct Tree {
  std::map<std::string, FileId> names;
  std::map<FileId, Checksum> attributes;  // Of the files that have an extended attribute.

  // Files that have replaced another by rename. What they held at that step goes with the name.
  std::map<FileId, Step> replaced_at;

  // Takes a name away, if it is there, and with the last name the file.
  void remove(const std::string& name);

  [[nodiscard]] bool has(FileId file) const;
};

// What a mount shows of a client's files.
struct Findings {
  Tree tree;
  std::map<FileId, Bytes> contents;
  std::map<FileId, std::set<uint64_t>>
      lost;  // Units that cannot be read, and stand as zeros above.
};

struct Model {
  // Takes what was found as durable.
  explicit Model(const Findings& found = {});

  // A sync of one file, or of all, has been answered at `time`.
  void settle(Step step, FileId file, Nanos time = Nanos::min());
  void settle_all(Step step, Nanos time = Nanos::min());

  // Takes back what the later syncs have promised.
  void forget_syncs_after(Nanos time);

  // Says how the findings break the promise, if they do.
  Result<> check(const Findings& found) const;

  Versions<Tree> trees;
  std::map<FileId, FileModel> files;
  Step last_done = 0;
  Nanos ended_at{0};  // When the power went off.

 private:
  struct Sync {
    Nanos time{0};
    Step step = 0;
    std::optional<FileId> file;
  };

  void apply(const Sync& sync);

  std::vector<Sync> syncs_;
};

}  // namespace barefs::sim
