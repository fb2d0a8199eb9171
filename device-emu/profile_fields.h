// Everything that describes an emulated array: its geometry, timing, fabric and faults.
// docs/profiles.md explains each key. The defaults here describe hardware that takes no time and
// never fails.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/result.h"
#include "base/units.h"
#include "rawflash/geometry.h"

namespace barefs::emu {

// How long a chip is busy. Lower pages, SLC cells and SLC-mode blocks take the fast times.
struct ChipTiming {
  Nanos read_fast{0};
  Nanos read_slow{0};
  Nanos program_fast{0};
  Nanos program_slow{0};  // Also the time of a whole one-shot unit.
  Nanos erase{0};
};

// What lets a chip do more than one thing at a time. model/chip_gate.h has the rules.
struct ChipFeatures {
  uint32_t planes = 1;
  uint32_t program_suspends = 0;  // How often one program may be suspended for a read.
  uint32_t erase_suspends = 0;
  Nanos suspend{0};  // From the command to suspend until the chip can read.
};

struct BusProfile {
  uint32_t mhz = 100;
  uint32_t bytes_per_cycle = 2;
  uint32_t command_cycles = 0;
  uint32_t status_cycles = 0;
  uint32_t turnaround_cycles = 0;  // Dead time after a page has been read out.
};

struct EccProfile {
  static constexpr uint32_t kMinCodewordBytes = 128;

  uint32_t parity_bytes = 0;
  uint32_t codeword_bytes = 512;
  Nanos decode{0};
  Nanos decode_per_error{0};
  uint32_t read_retries = 0;
};

enum class TieBreak : uint8_t { oldest_first, round_robin };

// Who gets a bus, or the firmware, first. A lower number wins.
struct Priorities {
  uint32_t dma = 0;
  uint32_t status = 0;
  uint32_t read = 0;
  uint32_t erase = 0;
  uint32_t write = 0;
  uint32_t transfer = 0;
};

struct ControllerProfile {
  uint32_t bus_read_pages = 0;  // Read from one bus and not yet at their hosts; 0 for no limit.
  uint32_t tags = 128;
  uint32_t chip_queue = 8;
  Priorities priorities;
  TieBreak tie_break = TieBreak::oldest_first;
  Nanos firmware_step{0};  // 0 for a controller that is all hardware.
  Nanos firmware_poll{0};  // For each busy chip, in each round of the firmware's loop.
  uint32_t scan_mb_per_s = 0;
  uint32_t decompress_mb_per_s = 0;
};

// Here and below, a rate of 0 is no limit.
struct HostProfile {
  Nanos submit{0};
  Nanos complete{0};
  Nanos command{0};  // What each command takes of the link, besides its data.
  uint32_t read_mb_per_s = 0;
  uint32_t write_mb_per_s = 0;
};

enum class Topology : uint8_t { line, graph, tree };

struct Cable {
  uint32_t from = 0;
  uint32_t to = 0;
};

struct FabricProfile {
  // In a line or a graph: for every node up to `last` or beyond, its neighbour on a shortest path
  // to `goal`. model/topology.h says what the nodes are.
  [[nodiscard]] std::vector<uint32_t> steps_towards(uint32_t goal, uint32_t last) const;

  Topology topology = Topology::line;
  std::vector<Cable> cables;        // For a graph.
  uint32_t boards_per_switch = 16;  // For a tree.
  Nanos hop{0};
  uint32_t link_mb_per_s = 0;
  uint32_t router_mb_per_s = 0;
  uint32_t tokens = 32;
  uint32_t router_buffer_pages = 0;  // At each input of a router in a line; 0 for no limit.
};

struct FaultProfile {
  double factory_bad_fraction = 0;
  double program_fail_rate = 0;
  double erase_fail_rate = 0;
  uint32_t endurance = 3000;  // The erase count at which the `worn_` values hold.
  double worn_fail_rate = 0;
  double young_bit_errors = 0;  // These four are means for one page.
  double worn_bit_errors = 0;
  double bit_errors_per_year = 0;
  double bit_errors_per_million_reads = 0;
  bool scrambler = true;
};

struct Profile {
  static constexpr uint32_t kMaxBoards = 1024;

  std::string name;
  std::string description;
  uint64_t seed = 1;
  Geometry geometry;
  ChipTiming chip;
  ChipFeatures features;
  BusProfile bus;
  EccProfile ecc;
  ControllerProfile controller;
  HostProfile host;
  FabricProfile fabric;
  FaultProfile faults;

  // Refuses what is impossible or past a limit.
  Result<> validate() const;

  // The capacity of one block on every chip.
  [[nodiscard]] Result<uint64_t> stripe_bytes() const;

  // Sets the blocks per chip to as many as fit in a raw capacity.
  Result<> resize(uint64_t raw_bytes);
};

}  // namespace barefs::emu
