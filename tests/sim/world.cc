#include "tests/sim/world.h"

#include <list>

#include "mkfs/check/check.h"
#include "mkfs/format.h"
#include "tests/sim/repair.h"

namespace barefs::sim {
namespace {

// Memory is so short, and commits so frequent, that a few hundred operations meet every limit.
fs::MountOptions any_options(uint64_t seed) {
  Random random(~seed);
  return {.compress = random.chance(0.8),
          .verify = random.chance(0.1),
          .commit_interval = std::chrono::milliseconds(random.chance(0.5) ? 40 : 2000),
          .node_cache_bytes = random.chance(0.3) ? 8 * kKiB : kMiB,
          .memtable_bytes = random.chance(0.5) ? 12 * kKiB : kMiB};
}

// Only a spent reserve may turn a volume read-only. Returns whether it has.
Result<bool> is_worn_out(fs::Volume& volume) {
  const std::optional<std::string>& reason = volume.core().health.reason();
  if (!reason) return false;
  if (reason->find("reserve") != std::string::npos) return true;
  return fail(EROFS, "the volume is read-only: {}", *reason);
}

// A worn-out volume may refuse changes, but nothing excuses a wrong read or a hang.
Result<> unless_worn_out(fs::Volume& volume, const Result<>& outcome) {
  TRY_ASSIGN(const bool worn_out, is_worn_out(volume));
  const bool is_refusal =
      !outcome && (outcome.error().code == EROFS || outcome.error().code == EIO);
  return worn_out && is_refusal ? Result<>() : outcome;
}

Result<fs::Superblock> format_flash(emu::Store& flash, uint32_t parity) {
  Boot boot(flash);
  const mkfs::FormatOptions options{.seed = flash.profile().seed, .provision = {parity}};
  return boot.run(mkfs::format(boot.loop, boot.emulator.device(), options));
}

Task<Result<>> run_clients(std::list<Client>& clients, uint32_t actions) {
  std::vector<Task<Result<>>> runs;
  for (Client& client : clients) runs.push_back(client.run(actions));
  Result<> outcome;
  for (const auto& run : runs) {
    const Result<> ran = co_await run;
    if (!ran && (outcome || outcome.error().code == EROFS)) outcome = ran;
  }
  co_return outcome;
}

}  // namespace

Result<World> World::create(const emu::Profile& profile, uint32_t parity, double fill) {
  constexpr uint64_t kDesktopFileBytes = 28 * kKiB;
  constexpr uint64_t kDesktopBytes = 7 * kDesktopFileBytes;
  World world(profile);
  TRY_ASSIGN(const fs::Superblock super, format_flash(world.flash_, parity));

  const auto filled = static_cast<uint64_t>(fill * static_cast<double>(super.usable_bytes));
  world.habits_ = {Habits::database(std::max(filled, 3 * kDesktopBytes) - 2 * kDesktopBytes),
                   Habits::desktop(kDesktopFileBytes), Habits::desktop(kDesktopFileBytes)};
  world.models_.resize(world.habits_.size());

  Boot boot(world.flash_);
  boot.emulator.faults() = {};
  TRY(boot.mount({}));
  TRY(world.populate(boot));
  TRY(world.unmount(boot));
  return world;
}

Result<> World::populate(Boot& boot) {
  ActionCounts done{};
  for (size_t i = 0; i < models_.size(); ++i) {
    TRY(boot.run(make_home(*boot.volume, i)));
    TRY_ASSIGN(Home home, boot.run(survey_home(*boot.volume, i)));
    Client client(*boot.volume, std::move(home), models_[i], habits_[i], flash_.profile().seed + i,
                  done);
    TRY(boot.run(client.populate()));
  }
  return {};
}

Result<SessionReport> World::run_session(const SessionPlan& plan) {
  SessionReport report;
  Phase phase = Phase::mount;
  Boot boot(flash_);
  ending_ = {};
  if (plan.cut_at) boot.emulator.cut_power_at(*plan.cut_at);
  const Result<> outcome = use(boot, plan, phase, report);

  if (boot.volume) {
    TRY_ASSIGN(report.worn_out, is_worn_out(*boot.volume));
    const fs::VolumeStats stats = boot.volume->stats();
    report.bytes_cleaned = stats.cleaner.bytes_moved;
    report.bad_blocks = stats.bad_blocks;
  }
  if (!outcome && outcome.error().code != ENODEV) return fail(outcome.error());
  if (!boot.emulator.powered()) report.cut_in = phase;
  ending_.had_loss = plan.loss_in_work.has_value();
  report.flash_changes = boot.emulator.changes();
  return report;
}

Result<> World::use(Boot& boot, const SessionPlan& plan, Phase& phase, SessionReport& report) {
  TRY(boot.mount(any_options(plan.seed)));
  phase = Phase::work;
  if (plan.cut_in_work_at)
    boot.emulator.cut_power_at(boot.emulator.changes() + *plan.cut_in_work_at);
  TRY_ASSIGN(const bool worn_out, is_worn_out(*boot.volume));
  TRY_ASSIGN(std::vector<Home> homes, survey(boot));
  if (!worn_out) TRY(unless_worn_out(*boot.volume, work(boot, std::move(homes), plan, report)));
  if (!plan.unmounts) {
    boot.emulator.cut_power();
    return {};
  }

  phase = Phase::unmount;
  if (plan.cut_in_unmount_at) {
    boot.emulator.cut_power_at(boot.emulator.changes() + *plan.cut_in_unmount_at);
  }
  // What a mount that could not write has shown is no safer for its unmount.
  if (worn_out) return unless_worn_out(*boot.volume, boot.run(boot.volume->unmount()));
  return unless_worn_out(*boot.volume, unmount(boot));
}

Result<std::vector<Home>> World::survey(Boot& boot) const {
  std::vector<Home> homes;
  for (size_t i = 0; i < models_.size(); ++i) {
    Result<Home> home = boot.run(survey_home(*boot.volume, i));
    const Result<> kept = home ? models_[i].check(home->found) : fail(home.error());
    if (!kept) return fail(kept.error().code, "client {}: {}", i, kept.error().describe());
    homes.push_back(std::move(*home));
  }
  return homes;
}

// A recovery makes what it found durable: no later cut may take it back.
Result<> World::work(Boot& boot, std::vector<Home> homes, const SessionPlan& plan,
                     SessionReport& report) {
  Random seeds(plan.seed);
  std::list<Client> clients;
  for (size_t i = 0; i < models_.size(); ++i) {
    models_[i] = Model(homes[i].found);
    clients.emplace_back(*boot.volume, std::move(homes[i]), models_[i], habits_[i], seeds.next(),
                         report.actions);
  }
  const uint64_t checkpoints_before = boot.volume->stats().checkpoints;
  std::optional<Task<>> striking;
  if (plan.loss_in_work) {
    striking = strike(boot, *plan.loss_in_work, std::chrono::microseconds(seeds.below(100'000)));
  }
  const uint32_t rounds = plan.rest > Nanos(0) ? 2 : 1;
  Result<> outcome;
  for (uint32_t round = 0; round < rounds && outcome; ++round) {
    ending_ = {};
    outcome = boot.run(run_clients(clients, plan.actions / rounds));
    if (outcome && rounds > 1) outcome = rest(boot, plan.rest);
  }
  for (Model& model : models_) model.ended_at = boot.loop.now();
  report.checkpoints = boot.volume->stats().checkpoints - checkpoints_before;
  return outcome;
}

Result<> World::rest(Boot& boot, Nanos duration) {
  constexpr Nanos kLastSecond = std::chrono::seconds(1);
  const fs::Journal& journal = boot.volume->core().journal;
  TRY(boot.pause(duration - kLastSecond));
  const uint64_t frame = journal.mark().frame;
  TRY(boot.pause(kLastSecond));
  ending_.is_quiet = journal.mark().frame == frame;
  ending_.is_settled = duration >= boot.volume->store().options().commit_interval;
  return {};
}

Task<> World::strike(Boot& boot, Loss loss, Nanos delay) {
  co_await boot.loop.sleep_for(delay);
  CHECK(loss.inflict(flash_).has_value());
}

Result<LossOutcome> World::suffer(const Loss& loss) {
  return suffer_one(flash_, models_, std::exchange(ending_, {true, true}), loss);
}

Result<> World::suffer(const Loss& one, const Loss& other) {
  TRY(one.inflict(flash_));
  const bool is_gone =
      other.kind <= Loss::Kind::rotten_page && flash_.record(other.block).programmed == 0;
  if (!is_gone) TRY(other.inflict(flash_));
  const Result<> kept = check_repair(flash_, models_);
  if (kept) return {};
  return fail(kept.error().code, "after {} and {}: {}", one.describe(), other.describe(),
              kept.error().describe());
}

Result<> World::unmount(Boot& boot) {
  ending_ = {};
  TRY(boot.run(boot.volume->unmount()));
  ending_ = {true, true};
  for (Model& model : models_) model.settle_all(model.last_done);
  return {};
}

Result<> World::look() {
  Boot boot(flash_, {.timed = false});
  TRY(boot.mount({.read_only = true}));
  TRY(is_worn_out(*boot.volume));
  TRY(survey(boot));
  TRY(boot.run(boot.volume->unmount()));
  if (boot.emulator.changes() > 0) return fail(EIO, "a read-only mount wrote to the flash");
  return {};
}

Result<> World::check_structure() const {
  emu::MemoryStore copy = flash_;
  Boot boot(copy, {.timed = false});
  TRY_ASSIGN(const mkfs::CheckReport report,
             boot.run(mkfs::check(boot.loop, boot.emulator.device())));
  if (!report.clean()) return fail(EUCLEAN, "fsck: {}", report.describe());
  if (boot.emulator.changes() > 0) return fail(EIO, "fsck -n wrote to the flash");
  return {};
}

}  // namespace barefs::sim
