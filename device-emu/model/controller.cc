#include "device-emu/model/controller.h"

namespace barefs::emu {

Controller::Controller(const Profile& profile, Timeline& timeline, Cells& cells, Trace& trace)
    : profile_(profile),
      priorities_(profile.controller.priorities),
      timeline_(timeline),
      cells_(cells),
      trace_(trace),
      page_cycles_(divide_up(
          profile.geometry.page_bytes + profile.geometry.spare_bytes + profile.ecc.parity_bytes,
          profile.bus.bytes_per_cycle)),
      tags_(timeline, profile.controller.tags),
      firmware_(timeline, profile.controller.tie_break),
      decompressor_(timeline),
      kernel_(timeline) {
  const Chip chip{Semaphore(timeline, profile.controller.chip_queue),
                  ChipGate(timeline, profile.features)};
  const Bus bus{Semaphore(timeline, 1), Arbiter(timeline, profile.controller.tie_break),
                Arbiter(timeline), std::vector(profile.geometry.chips, chip),
                Semaphore(timeline, profile.controller.bus_read_pages)};
  buses_ = std::vector(profile.geometry.buses, bus);
}

Task<> Controller::serve(Operation& operation, Route& route) {
  if (operation.verb == Verb::read) {
    Semaphore* buffers = nullptr;
    if (profile_.controller.bus_read_pages > 0)
      buffers = &buses_[operation.address.bus].read_buffers;
    co_await read_page(operation, buffers);
    if (has_firmware()) co_await firmware_step(operation, priorities_.dma);
    co_await route.send_read_data(operation.pages.front().into.size(), operation.opens_command);
    if (buffers != nullptr) buffers->release();
    co_return;
  }
  if (operation.verb == Verb::program) {
    co_await program(operation, route);
  } else {
    co_await erase_or_close(operation);
  }
  co_await route.send_acknowledgement();
}

Nanos Controller::least_time(Verb verb) const {
  switch (verb) {
    case Verb::read: return profile_.chip.read_fast + time_of(page_cycles_);
    case Verb::program: return profile_.chip.program_fast + time_of(page_cycles_);
    case Verb::erase: return profile_.chip.erase;
    default: return Nanos(0);
  }
}

// The page stays in its chip until one of the `buffers` is free, and then takes that.
Task<> Controller::read_page(Operation& operation, Semaphore* buffers) {
  const Phase command{"read command", priorities_.read, profile_.bus.command_cycles};
  const Phase transfer{"read data", priorities_.transfer, page_cycles_,
                       profile_.bus.turnaround_cycles};
  co_await join_queue(operation);
  if (chip_of(operation).gate.is_suspender(operation)) {
    const Phase suspend{"suspend command", priorities_.read, profile_.bus.command_cycles};
    co_await run_phase(operation, suspend);
    co_await timeline_.after(profile_.features.suspend);
  }
  cells_.begin(operation);
  for (uint32_t attempts_left = operation.outcome.read_attempts; attempts_left-- > 0;) {
    co_await run_phase(operation, command);
    co_await wait_for_chip(operation, "read", profile_.chip.read_fast, profile_.chip.read_slow);
    if (buffers != nullptr && attempts_left == 0) co_await buffers->acquire();
    co_await run_phase(operation, transfer);
    if (attempts_left == 0) leave_queue(operation);

    const Nanos decoding =
        profile_.ecc.decode + profile_.ecc.decode_per_error * operation.outcome.bit_errors;
    co_await buses_[operation.address.bus].decoder.use(Claim(), decoding);
  }
}

Task<> Controller::process(uint64_t decompressed_bytes, uint64_t scanned_bytes) {
  const ControllerProfile& rates = profile_.controller;
  if (decompressed_bytes > 0) {
    co_await decompressor_.use(Claim(),
                               time_at_rate(decompressed_bytes, rates.decompress_mb_per_s));
  }
  co_await kernel_.use(Claim(), time_at_rate(scanned_bytes, rates.scan_mb_per_s));
}

Task<> Controller::program(Operation& operation, Route& route) {
  const Phase transfer{"write data", priorities_.write,
                       (profile_.bus.command_cycles + page_cycles_) * operation.pages.size()};
  const Task<> queued = join_queue(operation);
  co_await fetch_write_data(operation, route);
  co_await queued;
  co_await run_phase(operation, transfer);
  cells_.begin(operation);
  co_await wait_for_chip(operation, "program", profile_.chip.program_fast,
                         profile_.chip.program_slow);
  cells_.finish(operation);
  leave_queue(operation);
}

Task<> Controller::fetch_write_data(const Operation& operation, Route& route) {
  if (has_firmware()) co_await firmware_step(operation, priorities_.dma);
  uint64_t bytes = 0;
  for (const Operation::Page& page : operation.pages) bytes += page.from.size();
  co_await route.send_write_data(bytes, operation.opens_command);
}

Task<> Controller::erase_or_close(Operation& operation) {
  const Phase command{"erase command", priorities_.erase, profile_.bus.command_cycles};
  const bool is_erase = operation.verb == Verb::erase;
  co_await join_queue(operation);
  if (is_erase) co_await run_phase(operation, command);
  cells_.begin(operation);
  if (is_erase)
    co_await wait_for_chip(operation, "erase", profile_.chip.erase, profile_.chip.erase);
  cells_.finish(operation);
  leave_queue(operation);
}

Task<> Controller::join_queue(const Operation& operation) {
  Semaphore& entrance = buses_[operation.address.bus].entrance;
  Chip& chip = chip_of(operation);
  co_await entrance.acquire();
  co_await chip.queue.acquire();
  entrance.release();
  co_await chip.gate.enter(operation);
  ++busy_chips_;
}

void Controller::leave_queue(const Operation& operation) {
  Chip& chip = chip_of(operation);
  --busy_chips_;
  chip.gate.leave(operation);
  chip.queue.release();
}

Task<> Controller::run_phase(const Operation& operation, Phase phase) {
  if (has_firmware()) co_await firmware_step(operation, phase.priority);
  const Claim claim{phase.priority, operation.address.chip, operation.age};
  const Nanos held = time_of(phase.cycles + phase.dead_cycles);
  co_await buses_[operation.address.bus].wires.turn(claim, held);
  trace_.span(Trace::Track::bus, operation.address, phase.name, timeline_.now(), held);
  co_await timeline_.after(time_of(phase.cycles));
}

// The scoreboard does not know which pages are slow. Its timer ends at the fast time, and once more
// at the slow time if the chip was still busy.
Task<> Controller::wait_for_chip(const Operation& operation, std::string_view what, Nanos fast,
                                 Nanos slow) {
  const Phase poll{"status", priorities_.status, profile_.bus.status_cycles};
  const Nanos duration = operation.outcome.is_slow ? slow : fast;
  ChipGate& gate = chip_of(operation).gate;
  const Nanos began = timeline_.now();
  const Nanos ready_at = gate.begin_work(operation, duration);
  for (Nanos poll_at = ready_at - duration + fast;; poll_at = ready_at) {
    while (gate.time_until(operation, poll_at) > Nanos(0)) {
      co_await timeline_.after(gate.time_until(operation, poll_at));
    }
    co_await run_phase(operation, poll);
    if (gate.work_clock(operation) >= ready_at) break;
  }
  // The span includes any time for which the work was suspended.
  const Nanos ended = timeline_.now() - (gate.work_clock(operation) - ready_at);
  trace_.span(Trace::Track::chip, operation.address, what, began, ended - began);
}

Task<> Controller::firmware_step(const Operation& operation, uint32_t priority) {
  const BlockAddress& address = operation.address;
  const Claim claim{priority, address.chip * profile_.geometry.buses + address.bus, operation.age};
  co_await timeline_.after(profile_.controller.firmware_poll * busy_chips_);
  co_await firmware_.use(claim, profile_.controller.firmware_step);
}

// At 1 MHz a cycle takes 1,000 ns.
Nanos Controller::time_of(uint64_t cycles) const {
  return Nanos(divide_up(cycles * 1000, profile_.bus.mhz));
}

bool Controller::has_firmware() const {
  return profile_.controller.firmware_step + profile_.controller.firmware_poll > Nanos(0);
}

Controller::Chip& Controller::chip_of(const Operation& operation) {
  return buses_[operation.address.bus].chips[operation.address.chip];
}

}  // namespace barefs::emu
