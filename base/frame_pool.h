// Memory for coroutine frames. A request makes and ends a dozen frames. A general allocator hands
// out a different block each time, which the processor must first fetch; this pool hands out the
// one that was freed last, which is still in its cache.
#pragma once

#include <cstddef>

namespace barefs {

void* allocate_frame(size_t bytes);
void free_frame(void* frame, size_t bytes);

}  // namespace barefs
