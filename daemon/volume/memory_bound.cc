#include "daemon/volume/memory_bound.h"

#include <malloc.h>

#include <algorithm>

#include "base/try.h"
#include "fs/policy/memory.h"
#include "fuse/connection.h"

// Only the full program is linked with mimalloc.
#ifndef BAREFS_MINIMAL
#include <mimalloc.h>
#pragma weak mi_option_set
#endif

namespace barefs::daemon {
namespace {

void return_freed_memory_at_once() {
#ifdef M_ARENA_MAX
  ::mallopt(M_ARENA_MAX, 1);
#endif
#ifndef BAREFS_MINIMAL
  if (&mi_option_set == nullptr) return;
  mi_option_set(mi_option_page_reset, 1);
  mi_option_set(mi_option_decommit_delay, 0);
  mi_option_set(mi_option_segment_decommit_delay, 0);
#endif
}

}  // namespace

Result<> apply_memory_bound(MountOptions& options, const Geometry& geometry) {
  TRY(fs::check_memory_bound(options.volume, geometry));
  const uint64_t bound = fs::MemoryShares::of(options.volume, geometry).total;
  const bool was_asked_for = std::exchange(options.volume.memory_bytes, bound) > 0;

  // What the allocator keeps, and the requests of one busy program, can each be about this much.
  constexpr uint64_t kLooseBytes = 32 * kMiB;
  if (!was_asked_for && bound >= kLooseBytes) return {};
  return_freed_memory_at_once();
  // A request may hold its data twice, as it is stored and as it is sent, and the requests under
  // way get a sixth of the bound. Two requests are allowed even where they do not fit, so that one
  // can travel while the flash serves the other.
  const uint64_t fitting = std::max<uint64_t>(bound / 12 / fuse::Connection::kMaxTransferBytes, 2);
  uint32_t& requests = options.fuse.background_requests;
  requests = static_cast<uint32_t>(std::min<uint64_t>(fitting, requests));
  return {};
}

}  // namespace barefs::daemon
