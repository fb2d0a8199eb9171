// Plays requests on a virtual stack, by the rules of play_on_file().
#pragma once

#include "bench/playback/request.h"
#include "bench/progress.h"
#include "bench/virtual/virtual_stack.h"

namespace barefs::bench {

// After a failure, the stack is good only for destroying.
Result<Measurement> play_on_virtual_stack(VirtualStack& stack, const Playback& playback,
                                          const Heartbeat& heartbeat);

}  // namespace barefs::bench
