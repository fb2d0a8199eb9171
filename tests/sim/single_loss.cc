#include "tests/sim/single_loss.h"

#include "fs/data/extent_map.h"
#include "fs/volume/scrub.h"
#include "mkfs/check/check.h"
#include "tests/sim/boot.h"
#include "tests/sim/home.h"
#include "tests/sim/repair.h"

namespace barefs::sim {
namespace {

using namespace std::chrono_literals;
using fs::kUnitBytes;

using Units = std::set<std::pair<fs::InodeId, uint64_t>>;

Units lost_units_of(const std::vector<Home>& homes) {
  Units units;
  for (const Home& home : homes) {
    for (const auto& [file, lost] : home.found.lost) {
      for (const uint64_t unit : lost) units.emplace(home.inodes.at(file), unit);
    }
  }
  return units;
}

bool is_covered_by(const fs::GroupShape& groups, const Loss& loss) {
  const Loss::Kind largest = groups.part() == fs::Part::board  ? Loss::Kind::swapped_board
                             : groups.part() == fs::Part::chip ? Loss::Kind::chip
                                                               : Loss::Kind::block;
  return groups.has_parity() && loss.kind <= largest;
}

Task<Result<>> scrub_silently(fs::Volume& volume) {
  const fs::ScrubProgress go_on = [](auto... /*progress*/) { return true; };
  CO_TRY(co_await fs::scrub(volume, go_on));
  co_return {};
}

class SingleLoss {
 public:
  SingleLoss(emu::MemoryStore& flash, std::vector<Model>& models, Ending ending, const Loss& loss)
      : flash_(flash),
        geometry_(flash.geometry()),
        models_(models),
        loss_(loss),
        ending_(ending),
        may_lose_journal_(fs::Layout::of(geometry_).one_journal_block && !is_page_loss()),
        is_exact_(ending.is_quiet && !may_lose_journal_) {}

  Result<LossOutcome> run() {
    TRY(loss_.inflict(flash_));
    for (Model& model : models_) {
      model.forget_syncs_after(may_lose_journal_ ? Nanos::min() : model.ended_at - 1s);
    }
    TRY(check_what_is_lost());
    if (!outcome_.had_gap) {
      TRY(check_that_fsck_agrees());
      if (is_covered_) TRY(interrupt_rebuild());
    }
    if (!outcome_.had_gap) TRY(heal());
    if (outcome_.had_gap) TRY(check_repair(flash_, models_));
    return outcome_;
  }

 private:
  [[nodiscard]] bool is_page_loss() const { return loss_.kind <= Loss::Kind::rotten_page; }

  // A torn recap may read well once, and so hide a gap until a later mount. That excuse ends with
  // the first recovery that is not cut short.
  bool note_allowed_gap(fs::Volume& volume) {
    const std::string reason = volume.core().health.reason().value_or("");
    outcome_.had_gap =
        reason.find("damaged journal") != std::string::npos && !is_exact_ && !has_recovered_;
    has_recovered_ = has_recovered_ || (reason.empty() && !volume.store().options().read_only);
    return outcome_.had_gap;
  }

  Result<std::vector<Home>> survey(Boot& boot) const {
    std::vector<Home> homes;
    for (size_t i = 0; i < models_.size(); ++i) {
      TRY_ASSIGN(Home home, boot.run(survey_home(*boot.volume, i, LostUnits::noted)));
      if (const Result<> kept = models_[i].check(home.found); !kept) {
        return fail(EIO, "client {}: {}", i, kept.error().describe());
      }
      homes.push_back(std::move(home));
    }
    return homes;
  }

  // On a read-only mount, the index still says where each unit lay.
  Result<> check_what_is_lost() {
    TRY_ASSIGN(const Units in_journal, synced_units_that_were_hit());
    emu::MemoryStore copy = flash_;
    Boot boot(copy, {.timed = false});
    TRY(boot.mount({.read_only = true}));
    const std::string reason = boot.volume->core().health.reason().value_or("");
    if (!reason.empty() && !note_allowed_gap(*boot.volume) &&
        !boot.volume->store().reserve().spent) {
      return fail(EROFS, "the volume is read-only: {}", reason);
    }
    TRY_ASSIGN(const std::vector<Home> homes, survey(boot));
    for (const Home& home : homes) {
      for (const auto& entry : home.inodes) named_.insert(entry.second);
    }
    lost_ = lost_units_of(homes);
    outcome_.units_lost = lost_.size();
    const fs::Core& core = boot.volume->core();
    is_covered_ = ending_.had_loss || is_covered_by(core.topology.groups, loss_);
    outcome_.was_covered = is_covered_ && ending_.is_settled;
    if (outcome_.was_covered && !lost_.empty()) {
      return fail(EIO, "unit {} of inode {} is lost, though it was older than a commit interval",
                  lost_.begin()->second, number_of(lost_.begin()->first));
    }
    for (const auto& lost : lost_) {
      if (in_journal.contains(lost)) continue;
      const fs::UnitRange unit{lost.second, lost.second + 1};
      TRY_ASSIGN(const auto extents, boot.run(boot.volume->store().run<std::vector<fs::Extent>>(
                                         fs::Access::read, [&](fs::Transaction& tx) {
                                           return find_extents(tx, lost.first, unit);
                                         })));
      const fs::Extent place = extents.empty() ? fs::Extent() : extents.front().slice(unit);
      // The cleaner has given up what lay in the journal, and the cut has taken the buffer's copy.
      if (ending_.had_loss && place.kind == fs::ExtentKind::lost) continue;
      if (is_covered_ && place.on_flash() && core.blocks[place.at.block].parity) {
        return fail(EIO, "unit {} of inode {} cannot be read, though block {} has parity",
                    lost.second, number_of(lost.first), number_of(place.at.block));
      }
      if (place.on_flash() && loss_.covers(geometry_, place.at, place.stored_bytes)) continue;
      return fail(EIO, "unit {} of inode {} cannot be read, though it lay elsewhere, in block {}",
                  lost.second, number_of(lost.first), number_of(place.at.block));
    }
    return {};
  }

  // Those that only the journal pointed to. Without a recap, nothing says where a detached one lay.
  Result<Units> synced_units_that_were_hit() const {
    emu::MemoryStore copy = flash_;
    Boot boot(copy, {.timed = false});
    FlashQueue queue(boot.loop, boot.emulator.device());
    TRY_ASSIGN(const fs::Recovered recovered, boot.run(fs::recover(queue, {.read_only = true})));
    Units units;
    for (const fs::LoggedUnit& unit : recovered.units) {
      const bool is_unplaced = unit.at == fs::Location() && !is_exact_;
      if (unit.lost && (is_unplaced || loss_.covers(geometry_, unit.at, kUnitBytes))) {
        units.emplace(unit.intent.inode, unit.intent.unit);
      }
    }
    return units;
  }

  // Its search may use up the one good read of a torn page, and so see a little less of the
  // journal.
  Result<> check_that_fsck_agrees() const {
    emu::MemoryStore copy = flash_;
    Boot boot(copy, {.timed = false});
    const mkfs::CheckOptions options{.read_data = is_exact_};
    TRY_ASSIGN(const mkfs::CheckReport report,
               boot.run(mkfs::check(boot.loop, boot.emulator.device(), options)));
    if (!is_exact_ && report.lost_frames > 0) return {};
    Units damaged;
    for (const mkfs::Finding& finding : report.findings) {
      const bool has_second_copy =
          (finding.problem == mkfs::Problem::index || finding.problem == mkfs::Problem::parity) &&
          finding.gravity == mkfs::Gravity::harmless;
      if (finding.gravity == mkfs::Gravity::note || has_second_copy) continue;
      if (finding.problem != mkfs::Problem::damaged_data || !finding.inode || !finding.bytes) {
        return fail(EUCLEAN, "fsck: {}", report.describe());
      }
      const fs::UnitRange units = finding.bytes->units();
      for (uint64_t unit = units.first; unit < units.end; ++unit) {
        if (named_.contains(*finding.inode)) damaged.emplace(*finding.inode, unit);
      }
    }
    // It also names what a synced unit in the journal is about to replace.
    if (!is_exact_ || std::ranges::includes(damaged, lost_)) return {};
    return fail(EUCLEAN, "a mount lacks {} units, but fsck says: {}", lost_.size(),
                report.describe());
  }

  // heal() then checks that these cuts have cost nothing.
  Result<> interrupt_rebuild() {
    Random random(number_of(loss_.block) * 1000 + loss_.page);
    for (int cuts = loss_.kind > Loss::Kind::block ? 3 : 1; cuts > 0; --cuts) {
      Boot boot(flash_);
      boot.emulator.faults() = {};
      boot.emulator.cut_power_at(random.between(20, 200));
      Result<> ran = boot.mount({});
      if (ran && note_allowed_gap(*boot.volume)) break;
      if (ran) ran = boot.run(scrub_silently(*boot.volume));
      if (!ran && boot.emulator.powered()) return ran;
      if (!ran) ++outcome_.cuts_in_rebuild;
      boot.emulator.cut_power();
    }
    return {};
  }

  Result<> heal() {
    Boot boot(flash_);
    boot.emulator.faults() = {};
    TRY(boot.mount({}));
    fs::Volume& volume = *boot.volume;
    if (note_allowed_gap(volume)) return {};
    TRY_ASSIGN(std::vector<Home> homes, survey(boot));
    for (const auto& lost : lost_units_of(homes)) {
      if (lost_.contains(lost)) continue;
      return fail(EIO, "only a writable mount has lost unit {} of inode {}", lost.second,
                  number_of(lost.first));
    }
    if (volume.store().reserve().spent || !has_room_to_go_on(volume.core())) return {};
    TRY(volume.core().health.check_writable());

    for (Home& home : homes) {
      for (const auto& [file, units] : std::exchange(home.found.lost, {})) {
        const ByteView content = home.found.contents.at(file);
        for (const uint64_t unit : units) {
          const ByteView rest = content.subspan(unit * kUnitBytes);
          TRY(boot.run(volume.data().write(home.inodes.at(file), unit * kUnitBytes,
                                           rest.first(std::min<size_t>(rest.size(), kUnitBytes)))));
        }
      }
    }
    TRY(boot.run(volume.sync()));
    TRY(boot.run(scrub_silently(volume)));
    TRY(boot.pause(5s));
    if (volume.store().reserve().spent) return {};
    const fs::HealthReport health = volume.stats().health;
    if (health.state == fs::HealthState::failing || health.nodes_to_copy > 0 ||
        health.rebuild.bytes() > 0) {
      return fail(EIO, "after the repair, {} nodes lack a second copy, and {}",
                  health.nodes_to_copy,
                  health.problems.empty() ? "all else is well" : health.problems.front());
    }
    TRY(boot.run(volume.unmount()));
    for (size_t i = 0; i < models_.size(); ++i) models_[i] = Model(homes[i].found);
    outcome_.goes_on = true;
    return {};
  }

  // The clients expect room for their files, whose sizes may double.
  static bool has_room_to_go_on(fs::Core& core) {
    const fs::Store& store = core.store;
    constexpr uint64_t kRoomForClients = 400 * kKiB;
    return core.blocks.excluded_blocks() == 0 || store.available_bytes() >= kRoomForClients;
  }

  emu::MemoryStore& flash_;
  const Geometry& geometry_;
  std::vector<Model>& models_;
  const Loss& loss_;
  Ending ending_;
  bool is_covered_ = false;  // By parity.
  bool may_lose_journal_;
  bool is_exact_;  // No exception applies.
  bool has_recovered_ = false;
  std::set<fs::InodeId> named_;
  Units lost_;
  LossOutcome outcome_;
};

}  // namespace

Result<LossOutcome> suffer_one(emu::MemoryStore& flash, std::vector<Model>& models, Ending ending,
                               const Loss& loss) {
  Result<LossOutcome> outcome = SingleLoss(flash, models, ending, loss).run();
  if (outcome) return outcome;
  return fail(outcome.error().code, "after {}: {}", loss.describe(), outcome.error().describe());
}

}  // namespace barefs::sim
