// Looks after the list of damaged files: names new ones in the log, and drops those that have been
// healed by an overwrite or a truncation.
#pragma once

#include <optional>

#include "fs/store/health_log.h"
#include "fs/store/store.h"

namespace barefs::fs {

class DamagedFiles {
 public:
  DamagedFiles(Store& store, FlashReader& reader, HealthLog& log)
      : store_(store), reader_(reader), log_(log) {}

  void start() { background_ = run(); }

  // Names what has not been named yet.
  Task<> stop();

  // Ends when each file on the list has been found to be damaged still.
  Task<> review();

 private:
  Task<> run();
  Task<> name_new_files();
  Task<Result<bool>> is_damaged(InodeId file, UnitRange units);

  Store& store_;
  FlashReader& reader_;
  HealthLog& log_;
  std::vector<InodeId> unnamed_;
  std::optional<Task<>> background_;
};

}  // namespace barefs::fs
