// The two times for which the stack "ideal" waits.
#pragma once

#include "base/result.h"
#include "base/units.h"
#include "device-emu/profile.h"

namespace barefs::bench {

struct FlashWaits {
  // What one request takes on idle flash of this profile, from the host and back, as
  // `barefs emu bench` measures it.
  static Result<FlashWaits> of(const emu::Profile& profile);

  Nanos read{0};     // Of one page, on average.
  Nanos program{0};  // Of one fast page.
};

}  // namespace barefs::bench
