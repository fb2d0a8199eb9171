// The parts of a powered array that all of its hosts share.
#pragma once

#include <deque>
#include <optional>
#include <unordered_map>

#include "base/worker_pool.h"
#include "device-emu/model/controller.h"
#include "device-emu/model/options.h"

namespace barefs::emu {

struct Hardware {
  Hardware(EventLoop& event_loop, Store& contents, EmulatorOptions chosen);

  // Gives each of the store's boards a controller, and shows it to the hosts.
  void take_in_boards();

  EventLoop& loop;
  Store& store;
  const Profile& profile;
  EmulatorOptions options;
  Geometry geometry;  // As hosts see it.
  Nanos powered_at;
  Timeline timeline;
  Cells cells;
  Fabric fabric;
  Trace trace;
  std::deque<Controller> controllers;
  std::optional<WorkerPool> host_syncer;
  uint64_t operations_submitted = 0;

  // With program units: the mode that a block will have once its submitted erases are done.
  std::unordered_map<BlockId, CellMode> coming_modes;
};

}  // namespace barefs::emu
