// How an emulated array is run, as opposed to what it is, which its profile says.
#pragma once

namespace barefs::emu {

struct EmulatorOptions {
  // If false, every operation completes at the loop's next turn.
  bool timed = true;

  // Shows the host's page cache as a volatile cache, which a flush writes out.
  bool hostsync = false;
};

}  // namespace barefs::emu
