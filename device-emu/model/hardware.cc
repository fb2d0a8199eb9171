#include "device-emu/model/hardware.h"

namespace barefs::emu {

Hardware::Hardware(EventLoop& event_loop, Store& contents, EmulatorOptions chosen)
    : loop(event_loop),
      store(contents),
      profile(store.profile()),
      options(chosen),
      geometry(store.geometry()),
      powered_at(loop.now()),
      timeline(loop, options.timed ? profile.host.complete : Nanos(0)),
      cells(store, timeline),
      fabric(timeline, profile) {
  if (options.hostsync) {
    geometry.volatile_cache = true;
    host_syncer.emplace(loop, 1);
  }
  take_in_boards();
}

void Hardware::take_in_boards() {
  geometry.boards = store.geometry().boards;
  while (controllers.size() < geometry.boards) {
    controllers.emplace_back(profile, timeline, cells, trace);
  }
}

}  // namespace barefs::emu
