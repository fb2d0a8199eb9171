// Opens a volume's core from flash. A clean unmount is not a special case: its journal is just
// short.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "fs/log/anchor_search.h"
#include "fs/log/journal_replay.h"
#include "fs/volume/core.h"

namespace barefs::fs {

struct Recovered {
  std::unique_ptr<Core> core;

  // Synced data that the index does not point to yet, oldest first. Its place in the journal may
  // be torn, so it must be written again before Core::start().
  std::vector<LoggedUnit> units;

  // What no power cut explains. With any of it the accounts cannot be trusted, and nothing may be
  // written except by a repair.
  std::vector<std::string> damage;

  // Set if the journal has lost frames. It is among the damage too.
  std::optional<JournalRemains> after_gap;

  uint32_t anchor_copies = 0;
};

// Writes nothing. Fails with ENODATA if there is no trace of a volume, with EUCLEAN if every anchor
// is lost, and with ENOTSUP for a newer format.
Task<Result<Recovered>> recover(FlashQueue& flash, MountOptions options);

// Likewise, from an anchor that the caller has found or rebuilt. A repair can `prepare` the index
// before anything is read from it.
Task<Result<Recovered>> recover_from(FlashQueue& flash, MountOptions options, FoundAnchors found,
                                     std::function<void(Index&)> prepare = nullptr);

// Adds those of the units that the index does not point to yet to `recovered.units`.
Task<Result<>> keep_unapplied_units(Recovered& recovered, std::vector<LoggedUnit> units);

}  // namespace barefs::fs
