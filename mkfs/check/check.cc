#include "mkfs/check/check.h"

#include <map>

#include "fs/maintain/scrub/paths.h"
#include "fs/store/inode_items.h"
#include "fs/volume/first_mount.h"
#include "fs/volume/rescue_wait.h"
#include "mkfs/check/steps.h"

namespace barefs::mkfs {
namespace {

// A finding about an entry comes with its directory, and with its name in place of a path.
Task<Result<>> fill_in_paths(fs::Store& store, std::vector<Finding>& findings) {
  std::set<InodeId> inodes;
  for (const Finding& finding : findings) {
    if (finding.inode) inodes.insert(*finding.inode);
  }
  CO_TRY_ASSIGN(auto paths, co_await fs::find_paths(store, std::move(inodes)));
  for (Finding& finding : findings) {
    if (!finding.inode) continue;
    const std::string& path = paths[*finding.inode];
    finding.path =
        finding.path.empty() || path == "/" ? path + finding.path : path + "/" + finding.path;
  }
  co_return {};
}

// A mount marks these as lost by itself, and so does the one that writes a repair.
Task<> note_lost_syncs(Draft& draft) {
  std::map<std::pair<InodeId, uint64_t>, const fs::LoggedUnit*> latest;
  for (const fs::LoggedUnit& unit : draft.recovered().units) {
    latest[{unit.intent.inode, unit.intent.unit}] = &unit;
  }
  for (const auto& entry : latest) {
    if (!entry.second->lost) continue;
    const fs::Intent& intent = entry.second->intent;
    const Result<Inode> file = co_await draft.store().run<Inode>(
        fs::Access::read, [&intent](Transaction& tx) { return load_inode(tx, intent.inode); });
    if (!file) continue;
    const uint64_t first = intent.unit * fs::kUnitBytes;
    draft.findings().add({Problem::damaged_data,
                          Gravity::loss,
                          "are damaged",
                          intent.inode,
                          {},
                          fs::ByteRange{first, first + intent.bytes}});
  }
}

// A repair gives such chips up for good, as a mount does, so their data must be counted first.
Task<bool> note_dead_chips(Draft& draft) {
  fs::LossWatch watch = fs::watch_for_losses(draft.core());
  const std::vector<ChipId> dead = co_await watch.find_newly_dead_chips();
  if (dead.empty()) co_return false;
  draft.findings().add({Problem::dead_part, Gravity::note,
                        fs::describe_chips(draft.core().topology.geometry, dead) +
                            " does not answer; a repair or a writable mount gives it up for good"});
  co_return true;
}

void note_rebuild(Draft& draft) {
  draft.core().allocator.review_domains();
  const uint64_t bytes = draft.core().groups.rebuild().degraded_bytes;
  if (bytes == 0) return;
  draft.findings().add({Problem::parity, Gravity::note,
                        format_size(bytes) +
                            " of file data lies in parity groups that have lost a block; a "
                            "writable mount rebuilds them if there is room"});
}

void note_wear(Draft& draft) {
  const fs::Reserve reserve = draft.store().reserve();
  draft.findings().report().worn_out = reserve.spent;
  if (!reserve.spent && !reserve.is_low()) return;
  draft.findings().add({Problem::wear, Gravity::note,
                        reserve.spent
                            ? "the flash is worn out: the reserve for bad blocks is spent, so the "
                              "volume mounts read-only; copy the files elsewhere"
                            : reserve.describe()});
}

Task<Result<std::unique_ptr<Draft>>> inspect(FlashQueue& flash, Findings& findings) {
  CheckReport& report = findings.report();
  CO_TRY_ASSIGN(std::unique_ptr<Draft> draft, co_await Draft::open(flash, findings));
  CO_TRY(co_await replay_past_gap(*draft));
  CO_TRY(co_await check_items(*draft));
  CO_TRY(co_await check_accounts(*draft));
  CO_TRY(co_await check_links(*draft));
  const bool has_dead_chips = co_await note_dead_chips(*draft);
  // What was lost may be the news that some data has moved.
  if (findings.options().read_data || report.losses > 0 || has_dead_chips)
    CO_TRY(co_await check_data(*draft));
  CO_TRY(co_await cut_back_unsound_growth(*draft));
  CO_TRY(co_await check_owners(*draft));
  co_await note_lost_syncs(*draft);
  note_rebuild(*draft);
  note_wear(*draft);
  for (const auto& [file, units] : findings.damaged()) {
    draft->core().health_log.note_damage(file, units);
  }
  draft->core().health_log.take_newly_damaged();  // The findings name them.
  CO_TRY(co_await fill_in_paths(draft->store(), report.findings));

  report.inodes = draft->store().totals().inodes;
  report.used_bytes = draft->store().totals().charged_bytes;
  report.bad_blocks = draft->blocks().bad_blocks();
  co_return draft;
}

bool calls_for_repair(const CheckReport& report, Repair repair) {
  if (repair == Repair::none || (repair == Repair::harmless && report.losses > 0)) return false;
  return !report.clean() ||
         std::ranges::count(report.findings, Problem::anchor, &Finding::problem) > 0;
}

// What parity has made up for is mended only when its group has moved.
Task<Result<>> await_mended_groups(fs::Volume& volume) {
  const fs::BlockTable& blocks = volume.core().blocks;
  const auto count_left = [&blocks]() -> uint64_t {
    return static_cast<uint64_t>(std::ranges::count_if(
        blocks.endangered(),
        [&blocks](BlockId block) { return blocks[block].parity.has_value(); }));
  };
  return fs::await_rescues(volume, count_left, [](uint64_t) { return Result<>(); });
}

// A mount's first checkpoint takes in the whole draft at once.
Task<Result<>> write_draft(std::unique_ptr<FlashQueue> flash, Draft& draft) {
  FlashQueue& queue = *flash;
  fs::Recovered recovered = draft.release();
  fs::Volume volume(std::move(flash), std::move(recovered.core));
  const uint64_t checkpoints = volume.stats().checkpoints;
  Result<> outcome = co_await volume.start(std::move(recovered.units));
  if (outcome) outcome = co_await await_mended_groups(volume);
  if (outcome) outcome = co_await volume.unmount();
  if (outcome && volume.stats().checkpoints == checkpoints) {
    outcome = volume.core().health.check_writable();
  }
  co_await queue.drain();
  if (outcome) co_return {};
  co_return fail(outcome.error().code,
                 "the repair cannot be written: {}; mount with -o ro and copy "
                 "the files elsewhere",
                 outcome.error().describe());
}

// Sets `repaired` if it has written a repair.
Task<Result<CheckReport>> check_once(EventLoop& loop, FlashDevice& device,
                                     const CheckOptions& options) {
  CheckReport report;
  Findings findings(options, report);
  auto flash = std::make_unique<FlashQueue>(loop, device, !device.geometry().reports_failures);
  const Result<std::unique_ptr<Draft>> draft = co_await inspect(*flash, findings);
  co_await flash->drain();
  if (!draft) co_return fail(draft.error());
  if (calls_for_repair(report, options.repair)) {
    if (report.losses > 0 && options.before_loss) options.before_loss(report);
    findings.progress("writing the repair", 0);
    CO_TRY(co_await write_draft(std::move(flash), **draft));
    report.repaired = true;
  }
  co_return report;
}

}  // namespace

Task<Result<std::unique_ptr<Draft>>> draft_repair(FlashQueue& flash, Findings& findings) {
  return inspect(flash, findings);
}

std::string CheckReport::describe() const {
  std::string text;
  for (const Finding& finding : findings) text += finding.describe() + "\n";
  return text;
}

std::string CheckReport::describe_losses() const {
  std::string text = fmt::format("a repair gives up {} of file data", format_size(lost_bytes));
  if (lost_nodes > 0) text += fmt::format(", {} index nodes", lost_nodes);
  if (lost_frames > 0)
    text += fmt::format(", the changes in {} frames of the journal", lost_frames);
  return text + fmt::format("; it keeps {} inodes and {}, where the accounts said {} and {}",
                            inodes, format_size(used_bytes), inodes_before,
                            format_size(used_bytes_before));
}

Task<Result<CheckReport>> check(EventLoop& loop, FlashDevice& given, CheckOptions options) {
  const fs::MountOptions unpacking{.read_only = options.repair == Repair::none};
  CO_TRY_ASSIGN(const fs::Unpacked unpacked,
                co_await fs::unpack_factory_image(loop, given, unpacking));
  FlashDevice& device = unpacked.device_for(given);

  // A repair leaves blocks open, until the device is opened again.
  const int most_repairs = device.geometry().open_block_limit == 0 ? 3 : 1;
  CO_TRY_ASSIGN(CheckReport report, co_await check_once(loop, device, options));
  if (!report.repaired) co_return report;

  // A repair counts once a fresh check of the flash agrees.
  options.read_data = false;
  for (int repairs = 1; report.repaired; ++repairs) {
    if (repairs == most_repairs) options.repair = Repair::none;
    CO_TRY_ASSIGN(const CheckReport again, co_await check_once(loop, device, options));
    if (again.clean()) break;
    Findings merged(options, report);
    for (const Finding& finding : again.findings) {
      if (finding.gravity != Gravity::note) merged.add(finding);
    }
    report.repaired = again.repaired;
  }
  co_return report;
}

}  // namespace barefs::mkfs
