#include "tests/ftl/simulation.h"

#include <algorithm>

#include "base/try.h"

namespace barefs::ftl {
namespace {

// Each client has its own share of the sectors, so the order of a sector's changes is known.
constexpr uint32_t kClients = 3;
constexpr uint32_t kMostUnitsAtOnce = 12;

// Small, so that the write buffer fills and reads reach the flash.
constexpr uint64_t kSimulatedMemoryBytes = 256 * kKiB;

ByteSpan sector_of(const Buffer& data, uint32_t index) {
  return data.span().subspan(size_t{index} * kUnitBytes, kUnitBytes);
}

}  // namespace

bool Model::accept_after_cut(Unit unit, uint64_t version) {
  std::vector<Change>& changes = history_[unit];
  for (auto change = changes.rbegin(); change != changes.rend(); ++change) {
    if (change->version == version) {
      changes = {{version, 0}};
      return true;
    }
    if (change->ended <= flushed_) break;
  }
  return false;
}

Simulation::Simulation(const emu::Profile& profile, double share, bool slc_buffer)
    : store_(profile) {
  Rig rig(store_);
  rig.format_disk(share, slc_buffer);
  rig.mount();
  rig.write(0, rig.units(), 1);
  model_ = Model(rig.units(), 1);
  rig.unmount();
}

Result<Simulation::Outcome> Simulation::live(const Life& life) {
  Rig rig(store_);
  if (life.cut_at != UINT64_MAX) rig.emulator.cut_power_at(life.cut_at);
  Task<Result<>> task = run(rig, life);
  if (!rig.loop.run_until([&] { return task.done() || !rig.emulator.powered(); })) {
    return fail(EDEADLK, "the FTL hangs");
  }
  if (task.done()) TRY(task.take());
  return Outcome{!rig.emulator.powered(), rig.disk ? rig.disk->stats().bytes_moved : 0};
}

Task<Result<>> Simulation::run(Rig& rig, Life life) {
  const MountSettings settings{.allocation = static_cast<Allocation>(life.seed % 3),
                               .cleaning = static_cast<Cleaning>(life.seed / 3 % 2),
                               .memory_bytes = kSimulatedMemoryBytes};
  CO_TRY_ASSIGN(rig.disk, co_await Disk::mount(rig.flash, settings));
  CO_TRY(co_await check_sectors(rig));

  std::vector<Task<Result<>>> clients;
  for (uint32_t client = 0; client < kClients; ++client) {
    clients.push_back(run_client(rig, client, life));
  }
  for (const Task<Result<>>& client : clients) CO_TRY(co_await client);
  const uint64_t began = model_.now();
  CO_TRY(co_await rig.disk->unmount());
  model_.flushed(began);
  co_return Result<>();
}

Task<Result<>> Simulation::check_sectors(Rig& rig) {
  const Buffer data = Buffer::uninitialized(rig.disk->size_bytes());
  CO_TRY(co_await rig.disk->read(0, data.span()));
  for (Unit unit = 0; unit < rig.units(); ++unit) {
    const std::optional<uint64_t> version = version_in(unit, sector_of(data, unit));
    if (!version) co_return fail(EIO, "sector {} holds other data", unit);
    if (!model_.accept_after_cut(unit, *version)) {
      co_return fail(EIO, "sector {} went back to version {} from {}", unit, *version,
                     model_.latest(unit));
    }
  }
  co_return Result<>();
}

Task<Result<>> Simulation::run_client(Rig& rig, uint32_t client, Life life) {
  Random random(life.seed * kClients + client);
  const uint32_t share = rig.units() / kClients;
  const double flush_chance = random.chance(0.3) ? 0.01 : 0.25;
  for (uint32_t done = 0; done < life.operations; ++done) {
    const uint32_t span = random.chance(0.5) ? share : 2 * kMostUnitsAtOnce;
    const auto count = static_cast<uint32_t>(random.between(1, kMostUnitsAtOnce));
    const auto first = static_cast<Unit>(client * share + random.below(span - count + 1));
    CO_TRY(co_await operate(rig, random, first, count));
    if (random.chance(flush_chance)) {
      const uint64_t began = model_.now();
      CO_TRY(co_await rig.disk->flush());
      model_.flushed(began);
    }
  }
  co_return Result<>();
}

Task<Result<>> Simulation::operate(Rig& rig, Random& random, Unit first, uint32_t count) {
  const uint64_t offset = uint64_t{first} * kUnitBytes;
  const Buffer data = Buffer::uninitialized(size_t{count} * kUnitBytes);
  if (random.chance(0.15)) {
    CO_TRY(co_await rig.disk->read(offset, data.span()));
    for (uint32_t i = 0; i < count; ++i) {
      if (version_in(first + i, sector_of(data, i)) != model_.latest(first + i)) {
        co_return fail(EIO, "sector {} does not read as it was written", first + i);
      }
    }
    co_return Result<>();
  }
  const uint64_t version = random.chance(0.05) ? 0 : next_version_++;
  for (uint32_t i = 0; i < count; ++i) {
    fill_sector(first + i, version, sector_of(data, i));
    model_.begin_change(first + i, version);
  }
  if (version == 0) {
    CO_TRY(rig.disk->discard(offset, data.size()));
  } else {
    CO_TRY(co_await rig.disk->write(offset, data.view()));
  }
  for (uint32_t i = 0; i < count; ++i) model_.end_change(first + i);
  co_return Result<>();
}

}  // namespace barefs::ftl
