// One board's flash controller: how long operations take, and in what order they get the buses.
//
// Each bus has a scoreboard. Operations enter a short queue at their chip, in order, and a full
// queue holds up the bus's other arrivals. The one that the chip's gate lets in goes through its
// phases, each a burst of bus cycles that is granted by priority. While the chip works the bus
// serves others, until a timer ends and the chip's status is polled. Where firmware runs the
// scoreboards, each phase first waits for the firmware's loop to come round, and for its one
// thread.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "base/task.h"
#include "device-emu/model/arbiter.h"
#include "device-emu/model/cells.h"
#include "device-emu/model/chip_gate.h"
#include "device-emu/model/fabric.h"
#include "device-emu/model/trace.h"

namespace barefs::emu {

class Controller {
 public:
  Controller(const Profile& profile, Timeline& timeline, Cells& cells, Trace& trace);

  // An operation holds one of these from its arrival until its answer has left.
  Semaphore& tags() { return tags_; }

  // Carries out an operation that has arrived by `route`, and sends the answer back by it.
  Task<> serve(Operation& operation, Route& route);

  // Reads a page for the board's own use.
  Task<> read(Operation& operation) { return read_page(operation, nullptr); }

  // Takes the time of the board's decompressor, and then of its scan kernel.
  Task<> process(uint64_t decompressed_bytes, uint64_t scanned_bytes);

  // The least time that serve() can take.
  [[nodiscard]] Nanos least_time(Verb verb) const;

  [[nodiscard]] Nanos bus_busy(uint32_t bus) const { return buses_[bus].wires.busy(); }
  [[nodiscard]] Nanos chip_busy(uint32_t bus, uint32_t chip) const {
    return buses_[bus].chips[chip].gate.busy();
  }

 private:
  struct Chip {
    Semaphore queue;
    ChipGate gate;
  };

  struct Bus {
    Semaphore entrance;
    Arbiter wires;
    Arbiter decoder;
    std::vector<Chip> chips;
    Semaphore read_buffers;  // For pages on their way to a host.
  };

  struct Phase {
    std::string_view name;
    uint32_t priority = 0;
    uint64_t cycles = 0;
    uint64_t dead_cycles = 0;  // They hold the bus, but not the operation.
  };

  Task<> read_page(Operation& operation, Semaphore* buffers);
  Task<> program(Operation& operation, Route& route);
  Task<> erase_or_close(Operation& operation);
  Task<> fetch_write_data(const Operation& operation, Route& route);

  Task<> join_queue(const Operation& operation);
  void leave_queue(const Operation& operation);
  Task<> run_phase(const Operation& operation, Phase phase);
  Task<> wait_for_chip(const Operation& operation, std::string_view what, Nanos fast, Nanos slow);
  Task<> firmware_step(const Operation& operation, uint32_t priority);

  [[nodiscard]] Nanos time_of(uint64_t cycles) const;
  [[nodiscard]] bool has_firmware() const;
  Chip& chip_of(const Operation& operation);

  const Profile& profile_;
  const Priorities& priorities_;
  Timeline& timeline_;
  Cells& cells_;
  Trace& trace_;
  uint64_t page_cycles_;
  Semaphore tags_;
  Arbiter firmware_;
  Arbiter decompressor_;
  Arbiter kernel_;
  std::vector<Bus> buses_;
  uint32_t busy_chips_ = 0;
};

}  // namespace barefs::emu
