#include "fs/log/paired_page_writer.h"

#include <algorithm>
#include <array>
#include <iterator>

#include "fs/format/extent.h"

namespace barefs::fs {
namespace {

using namespace std::chrono_literals;

// A sync on 4 KiB pages has two parts. Four chips write their four copies at once, so from there on
// a stream of syncs is no slower with fast copies than with padding, at any page size.
constexpr uint32_t kFewestChipsForFastCopies = 4;

// How many fast copies may wait for their safe copy to start. They can block as many lanes, so this
// is less than the fewest chips: a lane on another is always left that can take a safe copy.
constexpr ptrdiff_t kMostAwaitingSafeCopy = kFewestChipsForFastCopies - 1;

// Frames are built while fewer parts than this wait, so that a backlog shares its padding.
constexpr ptrdiff_t kMostPartsWaiting = 32;

// A part is in two places that no cut can harm once the upper page over its fast copy is
// programmed. That takes a few programs, so starting after this long has it done within a second.
constexpr Nanos kLongestExposed = 500ms;

}  // namespace

PairedPageWriter::PairedPageWriter(EventLoop& loop, const Geometry& geometry, JournalBlocks& blocks,
                                   Signal& due)
    : loop_(loop),
      geometry_(geometry),
      blocks_(blocks),
      pairs_(geometry),
      cover_timer_(loop, [&due] { due.notify_all(); }),
      writes_(loop) {}

std::optional<FramePlan> PairedPageWriter::plan(uint64_t change_bytes, uint64_t intents) {
  const auto waiting =
      std::ranges::count_if(jobs_, [](const Job& job) { return !job.fast_copy && !job.safe_copy; });
  const bool is_ready = writes_fast_copies() ? waiting == 0 : waiting < kMostPartsWaiting;
  if (!is_ready || blocks_.idle_lanes().empty()) return {};
  return plan_split_frame(geometry_.page_bytes, change_bytes, intents);
}

void PairedPageWriter::add(std::shared_ptr<FramePart> part) { jobs_.push_back({std::move(part)}); }

bool PairedPageWriter::advance() {
  const bool copies = writes_fast_copies();
  jobs_.remove_if([copies](const Job& job) {
    return job.programs == 0 && job.safe_copy && (job.fast_copy || !copies);
  });

  const JournalLanes idle = blocks_.idle_lanes();
  if (pad_anchor_page(idle)) return true;
  if (copies) {
    if (!safe_copies_lag() && start_fast_copy(idle)) return true;
    // Padding spends lower pages, so it waits while a program in flight may yet free an upper one.
    if (start_safe_copy(idle, safe_copies_lag() || !blocks_.is_programming())) return true;
    if (make_lower_page_ready(idle)) return true;
  } else if (start_shared_run(idle) || pad_ahead(idle)) {
    return true;
  }
  if (cover_old_fast_copy(idle)) return true;

  // The lanes that could have taken a safe copy have filled up or failed.
  const auto lacks_safe_copy = [](const Job& job) { return !job.safe_copy; };
  if (!blocks_.is_programming() && std::ranges::any_of(jobs_, lacks_safe_copy))
    blocks_.demand_lane();
  return false;
}

bool PairedPageWriter::writes_fast_copies() const {
  return geometry_.program_unit == 1 && geometry_.page_bytes >= kUnitBytes &&
         count_chips(blocks_.lanes()) >= kFewestChipsForFastCopies;
}

bool PairedPageWriter::safe_copies_lag() const {
  const auto awaits = [](const Job& job) { return job.fast_copy && !job.safe_copy; };
  return std::ranges::count_if(jobs_, awaits) >= kMostAwaitingSafeCopy;
}

uint32_t PairedPageWriter::pages_of(const Job& job) const {
  return static_cast<uint32_t>(job.part->pages.size() / geometry_.page_bytes);
}

// A detached unit is a file's own bytes, and must not lie where a mount looks for anchors.
bool PairedPageWriter::pad_anchor_page(const JournalLanes& idle) {
  for (JournalLane* lane : idle) {
    if (lane->next_page > 0 || !is_anchor_candidate(geometry_, lane->block)) continue;
    writes_.spawn(pad_page(*lane));
    return true;
  }
  return false;
}

bool PairedPageWriter::start_fast_copy(const JournalLanes& idle) {
  for (Job& job : jobs_) {
    if (job.fast_copy) continue;
    for (JournalLane* lane : idle) {
      if (pairs_.is_upper(lane->next_page) || lane->chip == job.safe_copy) continue;
      writes_.spawn(write_fast_copy(job, *lane));
      return true;
    }
  }
  return false;
}

bool PairedPageWriter::start_safe_copy(const JournalLanes& idle, bool may_pad) {
  constexpr std::array kOnePage{1U};
  for (Job& job : jobs_) {
    if (job.safe_copy) continue;
    JournalLanes lanes;
    std::ranges::copy_if(idle, std::back_inserter(lanes), [&](const JournalLane* lane) {
      return lane->chip != job.fast_copy && (may_pad || pairs_.is_upper(lane->next_page));
    });
    std::optional<PlacedRun> placed = shortest_run(lanes, kOnePage, 1);
    if (!placed) continue;
    writes_.spawn(write_safe_copies({&job}, *placed->lane, std::move(placed->run)));
    return true;
  }
  return false;
}

// Without fast copies, the parts that wait are spread evenly over the chips.
bool PairedPageWriter::start_shared_run(const JournalLanes& idle) {
  std::vector<Job*> waiting;
  std::vector<uint32_t> sizes;
  for (Job& job : jobs_) {
    if (job.safe_copy) continue;
    waiting.push_back(&job);
    sizes.push_back(pages_of(job));
  }
  if (waiting.empty() || idle.empty()) return false;

  const size_t chips = count_chips(idle) + pads_in_flight_;  // Padding is soon over.
  std::optional<PlacedRun> placed = shortest_run(idle, sizes, divide_up(waiting.size(), chips));
  if (!placed) return false;
  if (placed->run.starts.empty()) {
    blocks_.close(*placed->lane);
  } else {
    waiting.resize(placed->run.starts.size());
    writes_.spawn(write_safe_copies(std::move(waiting), *placed->lane, std::move(placed->run)));
  }
  return true;
}

std::optional<PairedPageWriter::PlacedRun> PairedPageWriter::shortest_run(
    const JournalLanes& lanes, std::span<const uint32_t> sizes, size_t least) const {
  std::optional<PlacedRun> best;
  for (JournalLane* lane : lanes) {
    SafeRun run = pairs_.safe_run(lane->next_page, sizes, least);
    if (!lane->may_program_up_to(run.end)) continue;
    if (best && run.end - lane->next_page >= best->run.end - best->lane->next_page) continue;
    best = PlacedRun{lane, std::move(run)};
  }
  return best;
}

bool PairedPageWriter::cover_old_fast_copy(const JournalLanes& idle) {
  const Nanos now = loop_.now();
  std::optional<Nanos> next_due;
  for (JournalLane* lane : idle) {
    if (lane->exposed.empty()) continue;
    const Nanos due = lane->exposed.front().since + kLongestExposed;
    if (due > now) {
      next_due = std::min(due, next_due.value_or(due));
    } else if (lane->may_program_up_to(lane->next_page + 1)) {
      writes_.spawn(pad_page(*lane));
      return true;
    }
  }
  if (next_due) cover_timer_.arm(*next_due);
  return false;
}

// When the idle lanes all have an upper page next, the next sync would have to wait for one. So one
// of them is padded, as long as another is left for the next safe copy.
// Without this, the longest sync of barefs-tune's `syncs` takes 2.2 ms instead of 1.7.
bool PairedPageWriter::make_lower_page_ready(const JournalLanes& idle) {
  JournalLanes paddable;
  for (JournalLane* lane : idle) {
    if (!pairs_.is_upper(lane->next_page)) return false;
    if (lane->may_program_up_to(lane->next_page + 1)) paddable.push_back(lane);
  }
  if (paddable.size() < 2 || pads_in_flight_ > 0) return false;
  writes_.spawn(pad_page(*paddable.front()));
  return true;
}

// A frame lasts as long as the longest of its runs. A lane that is done early spends the wait on
// the padding that its next run would begin with, so the lanes fall into step.
bool PairedPageWriter::pad_ahead(const JournalLanes& idle) {
  const bool is_frame_in_flight = writes_.running() > pads_in_flight_;
  if (!is_frame_in_flight || geometry_.program_unit > 1) return false;
  for (JournalLane* lane : idle) {
    // A run needs no padding before an upper page, or before a lower page that one follows at once.
    if (pairs_.upper_page_of(lane->next_page) <= lane->next_page + 1) continue;
    writes_.spawn(pad_page(*lane));
    return true;
  }
  return false;
}

Task<> PairedPageWriter::write_fast_copy(Job& job, JournalLane& lane) {
  job.fast_copy = lane.chip;
  lane.exposed.push_back({job.part, pairs_.upper_page_of(lane.next_page), loop_.now()});
  ++job.programs;
  const bool written = co_await blocks_.program(lane, job.part->pages);
  --job.programs;
  if (written) {
    job.part->durable = true;
  } else {
    job.fast_copy.reset();
  }
}

Task<> PairedPageWriter::write_safe_copies(std::vector<Job*> jobs, JournalLane& lane, SafeRun run) {
  const uint32_t page_bytes = geometry_.page_bytes;
  const BlockId block = lane.block;
  const Buffer pages = Buffer::zeroed(size_t{run.end - lane.next_page} * page_bytes);
  for (size_t i = 0; i < jobs.size(); ++i) {
    const size_t offset = size_t{run.starts[i] - lane.next_page} * page_bytes;
    copy_bytes(jobs[i]->part->pages.view(), pages.span().subspan(offset));
    jobs[i]->safe_copy = lane.chip;
    ++jobs[i]->programs;
  }
  const bool written = co_await blocks_.program(lane, pages);
  for (size_t i = 0; i < jobs.size(); ++i) {
    --jobs[i]->programs;
    if (written) {
      jobs[i]->part->durable = true;
      jobs[i]->part->home = Location{block, CellMode::native, run.starts[i] * page_bytes};
    } else {
      jobs[i]->safe_copy.reset();
    }
  }
}

Task<> PairedPageWriter::pad_page(JournalLane& lane) {
  ++pads_in_flight_;
  const Buffer zeros = Buffer::zeroed(size_t{geometry_.program_unit} * geometry_.page_bytes);
  std::ignore =
      co_await blocks_.program(lane, zeros);  // A failure closes the lane, which does as well.
  --pads_in_flight_;
}

}  // namespace barefs::fs
