#include "tests/sim/campaigns.h"

#include <numeric>

#include "tests/sim/replay.h"

namespace barefs::sim {
namespace {

// A wide device is there for its many lanes. Filling it would only make each check slow.
bool is_wide(const emu::Profile& profile) { return profile.geometry.block_count() > 256; }

Result<World> used_world(const Device& device, uint64_t seed) {
  const emu::Profile profile = device.profile(seed);
  TRY_ASSIGN(World world, World::create(profile, device.parity, is_wide(profile) ? 0 : 0.9));
  TRY(world.run_session({.seed = seed, .actions = 150, .unmounts = false}));
  return world;
}

// Torn pages read well once, so it matters whether a read-only mount has come first.
Result<> check_after_cut(World& world, bool looks_first) {
  TRY(world.check_structure());
  return looks_first ? world.look() : Result<>();
}

Result<> cut_and_recover(World world, SessionPlan plan, uint64_t cut, Tally& tally) {
  plan.cut_at = cut;
  TRY_ASSIGN(const SessionReport session, world.run_session(plan));
  if (!session.cut_in) return fail(EINVAL, "the session ended before operation {}", cut);
  tally.add(session);
  TRY(check_after_cut(world, cut % 4 == 0));
  TRY(world.run_session({.seed = cut, .actions = 1, .unmounts = false}));
  return world.look();
}

SessionPlan any_plan(Random& random) {
  SessionPlan plan{.seed = random.next(), .actions = 60, .unmounts = false};
  const uint64_t dice = random.below(100);
  if (dice < 25) {
    plan.cut_at = random.between(1, 30);  // About as long as a recovery.
  } else if (dice < 75) {
    plan.cut_at = random.between(20, 200);
  } else {
    plan.actions = static_cast<uint32_t>(random.below(8));
    plan.unmounts = dice < 92;
    plan.cut_in_unmount_at = random.between(1, 40);
  }
  return plan;
}

Result<> live_on(const Device& device, const emu::Profile& profile, Random& random, Tally& tally) {
  constexpr int kSessions = 60;
  const double fill = is_wide(profile) ? 0 : random.chance(0.15) ? 0.95 : 0.2;
  TRY_ASSIGN(World world, World::create(profile, device.parity, fill));
  TRY_ASSIGN(SessionReport session, world.run_session({}));
  const uint32_t bad_blocks = session.bad_blocks;
  for (int count = 0; count < kSessions && !session.worn_out; ++count) {
    TRY_ASSIGN(session, world.run_session(any_plan(random)));
    tally.add(session);
    TRY(check_after_cut(world, random.chance(0.1)));
  }
  TRY_ASSIGN(session, world.run_session({}));
  tally.blocks_gone_bad += std::max(session.bad_blocks, bad_blocks) - bad_blocks;
  tally.volumes_worn_out += session.worn_out ? 1 : 0;
  return world.check_structure();
}

Result<> lose_each_in_turn(const World& world, Tally& tally) {
  TRY_ASSIGN(const Targets targets, world.targets());
  for (const auto* losses : {&targets.metadata_pages, &targets.blocks, &targets.parts}) {
    for (const Loss& loss : *losses) {
      World copy = world;
      TRY_ASSIGN(const LossOutcome outcome, copy.suffer(loss));
      tally.add(loss, outcome);
      if (outcome.goes_on) TRY(copy.check_structure());
    }
  }
  return {};
}

Result<> sweep_losses_on(const Device& device, uint64_t seed, Tally& tally) {
  using namespace std::chrono_literals;
  const emu::Profile profile = device.profile(seed);
  // A full volume has a busy cleaner, and an emptier one goes on after losing a large part.
  const std::array<std::pair<double, SessionPlan>, 3> endings{
      {{0.3, {.seed = seed, .actions = 60, .unmounts = false}},
       {0.9, {.seed = seed, .actions = 60, .unmounts = false, .rest = 1s}},
       {0.3, {.seed = seed, .actions = 60}}}};
  for (const auto& [fill, plan] : endings) {
    TRY_ASSIGN(World world, World::create(profile, device.parity, is_wide(profile) ? 0 : fill));
    TRY(world.run_session({.seed = seed, .actions = 300}));
    TRY_ASSIGN(const SessionReport session, world.run_session(plan));
    tally.add(session);
    TRY(lose_each_in_turn(world, tally));
  }
  return {};
}

// A block or a chip dies under the clients, in a session that then ends as planned.
Result<> lose_in_work(World world, SessionPlan plan, Random& random, Tally& tally) {
  TRY(world.run_session({.seed = plan.seed}));  // Its unmount leaves all data under parity.
  TRY_ASSIGN(const Targets targets, world.targets());
  std::vector<Loss> losses = targets.parts;
  std::erase_if(losses, [](const Loss& loss) { return loss.kind != Loss::Kind::chip; });
  if (losses.size() <= 3 || random.chance(0.3)) losses = targets.blocks;
  const Loss loss = losses[random.below(losses.size())];
  plan.loss_in_work = loss;
  const Result<SessionReport> session = world.run_session(plan);
  if (!session)
    return fail(session.error().code, "with {} in the work: {}", loss.describe(),
                session.error().describe());
  tally.add(*session);
  TRY_ASSIGN(const LossOutcome outcome, world.suffer(loss));
  tally.add(loss, outcome);
  ++tally.losses_in_work;
  return {};
}

Result<> live_with_losses_on(const Device& device, const emu::Profile& profile, Random& random,
                             Tally& tally) {
  constexpr int kSessions = 12;
  const double fill = is_wide(profile) ? 0 : random.chance(0.15) ? 0.9 : 0.2;
  TRY_ASSIGN(World world, World::create(profile, device.parity, fill));
  for (int count = 1; count <= kSessions; ++count) {
    SessionPlan plan = any_plan(random);
    if (random.chance(0.5)) plan.rest = std::chrono::seconds(random.chance(0.5) ? 1 : 4);
    if (random.chance(0.2)) plan.cut_at.reset();
    if (device.parity > 0 && fill < 0.5 && random.chance(0.3))
      TRY(lose_in_work(world, plan, random, tally));
    TRY_ASSIGN(const SessionReport session, world.run_session(plan));
    tally.add(session);
    if (session.worn_out) break;

    TRY_ASSIGN(const Targets targets, world.targets());
    const Loss loss = targets.any(random);
    if (random.chance(0.3)) {
      ++tally.double_losses;
      TRY(World(world).suffer(loss, targets.any(random)));
    }
    World survivor = world;
    TRY_ASSIGN(const LossOutcome outcome, survivor.suffer(loss));
    tally.add(loss, outcome);
    if (outcome.goes_on && random.chance(0.5)) world = std::move(survivor);
  }
  return {};
}

Result<> stutter_on(const Device& device, uint64_t seed, Tally& tally) {
  constexpr int kSessions = 150;
  TRY_ASSIGN(World world, used_world(device, seed));
  Random random(seed);
  const uint64_t latest_cut = random.between(4, 60);
  for (int count = 0; count < kSessions; ++count) {
    const SessionPlan plan{.seed = random.next(),
                           .actions = 60,
                           .unmounts = false,
                           .cut_in_work_at = random.between(latest_cut / 2, latest_cut)};
    TRY_ASSIGN(const SessionReport session, world.run_session(plan));
    tally.add(session);
  }
  TRY(world.run_session({.seed = seed, .actions = 60}));
  return world.check_structure();
}

}  // namespace

void Tally::add(const SessionReport& session) {
  if (session.cut_in) ++cuts_by_phase.at(static_cast<size_t>(*session.cut_in));
  for (size_t i = 0; i < kActions; ++i) actions.at(i) += session.actions.at(i);
  checkpoints += session.checkpoints;
  bytes_cleaned += session.bytes_cleaned;
}

void Tally::add(const Loss& loss, const LossOutcome& outcome) {
  ++(loss.kind < Loss::Kind::block    ? pages_lost
     : loss.kind == Loss::Kind::block ? blocks_lost
                                      : parts_lost);
  units_lost += outcome.units_lost;
  losses_covered += outcome.was_covered ? 1 : 0;
  cuts_in_rebuild += outcome.cuts_in_rebuild;
  gaps += outcome.had_gap ? 1 : 0;
  volumes_healed += outcome.goes_on ? 1 : 0;
}

uint64_t Tally::cuts() const {
  return std::accumulate(cuts_by_phase.begin(), cuts_by_phase.end(), uint64_t{0});
}

std::string Tally::describe() const {
  const std::string losses = fmt::format(
      "; {} pages, {} blocks and {} larger parts lost, with {} units of files and {} allowed gaps; "
      "{} volumes healed, {} double losses; {} losses under parity cost nothing, {} struck during "
      "work, and {} more cuts came in a rebuild",
      pages_lost, blocks_lost, parts_lost, units_lost, gaps, volumes_healed, double_losses,
      losses_covered, losses_in_work, cuts_in_rebuild);
  return fmt::format(
      "{} cuts ({} in a mount, {} in an unmount), {} operations, {} checkpoints, {} cleaned, "
      "{} blocks gone bad, {} volumes worn out{}",
      cuts(), cuts_in(Phase::mount), cuts_in(Phase::unmount),
      std::accumulate(actions.begin(), actions.end(), uint64_t{0}), checkpoints,
      format_size(bytes_cleaned), blocks_gone_bad, volumes_worn_out, pages_lost > 0 ? losses : "");
}

Result<> sweep(const Device& device, uint64_t seed, Tally& tally,
               std::optional<uint64_t> only_cut) {
  const std::string arguments = fmt::format("sweep --device {} --seed {}", device.name, seed);
  Replay replay;
  replay.set(arguments);
  const Result<World> start = used_world(device, seed);
  if (!start) return replay.explain(start.error());

  // Sessions are tried until one does everything that there is to do.
  SessionPlan plan{.seed = seed, .actions = 24};
  Result<SessionReport> uncut = World(*start).run_session(plan);
  const auto covers_all = [&] {
    return uncut->checkpoints > 0 && (uncut->bytes_cleaned > 0 || is_wide(device.profile(seed))) &&
           std::ranges::count(uncut->actions, 0U) == 0;
  };
  while (uncut && !covers_all()) {
    ++plan.seed;
    ++plan.actions;
    uncut = World(*start).run_session(plan);
  }
  if (!uncut) return replay.explain(uncut.error());

  for (uint64_t cut = only_cut.value_or(1); cut <= only_cut.value_or(uncut->flash_changes); ++cut) {
    replay.set(fmt::format("{} --cut {}", arguments, cut));
    const Result<> kept = cut_and_recover(*start, plan, cut, tally);
    if (!kept) return replay.explain(kept.error());
  }
  return {};
}

Result<> stutter(const Device& device, uint64_t seed, Tally& tally) {
  Replay replay;
  replay.set(fmt::format("stutter --device {} --seed {}", device.name, seed));
  const Result<> kept = stutter_on(device, seed, tally);
  if (!kept) return replay.explain(kept.error());
  return {};
}

Result<> sweep_losses(const Device& device, uint64_t seed, Tally& tally) {
  Replay replay;
  replay.set(fmt::format("losses --device {} --seed {}", device.name, seed));
  const Result<> kept = sweep_losses_on(device, seed, tally);
  if (!kept) return replay.explain(kept.error());
  return {};
}

Result<> live_with_losses(const Device& device, uint64_t seed, Tally& tally) {
  Replay replay;
  replay.set(fmt::format("random --losses --device {} --seed {} --cuts 1", device.name, seed));
  Random random(seed);
  const Result<> kept = live_with_losses_on(device, device.faulty_profile(seed), random, tally);
  if (!kept) return replay.explain(kept.error());
  return {};
}

Result<> live(uint64_t seed, Tally& tally) {
  return live(devices()[seed % devices().size()], seed, tally);
}

Result<> live(const Device& device, uint64_t seed, Tally& tally) {
  Replay replay;
  replay.set(fmt::format("random --device {} --seed {} --cuts 1", device.name, seed));
  Random random(seed);
  const Result<> kept = live_on(device, device.faulty_profile(seed), random, tally);
  if (!kept) return replay.explain(kept.error());
  return {};
}

}  // namespace barefs::sim
