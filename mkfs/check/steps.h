// The steps of a check, in their order. Each reports what is wrong and mends it in the draft, and
// relies on the steps before it.
#pragma once

#include "mkfs/check/draft.h"

namespace barefs::mkfs {

// Runs all the steps below, and writes nothing. The draft is the volume as a repair would leave it.
Task<Result<std::unique_ptr<Draft>>> draft_repair(FlashQueue& flash, Findings& findings);

// The changes that follow a gap in the journal are applied, as far as they make sense.
Task<Result<>> replay_past_gap(Draft& draft);

// Every item decodes and belongs where it is, and each inode agrees with its own items.
Task<Result<>> check_items(Draft& draft);

// The totals and the blocks' records are the sums of the items. Later steps keep them so.
Task<Result<>> check_accounts(Draft& draft);

// Entries lead to inodes, links are counted right, and all but orphans can be reached.
Task<Result<>> check_links(Draft& draft);

// File data matches its checksums; what does not, and is not found elsewhere, is marked as lost.
Task<Result<>> check_data(Draft& draft);

// A file that could be read to its end before the gap was passed can be read so afterwards.
Task<Result<>> cut_back_unsound_growth(Draft& draft);

// The cleaner can find each extent from its block.
Task<Result<>> check_owners(Draft& draft);

}  // namespace barefs::mkfs
