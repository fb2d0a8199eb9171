#include "base/frame_pool.h"

#include <array>
#include <cstdint>
#include <new>

#include "base/units.h"

namespace barefs {
namespace {

// Frames are sorted by their size in cache lines. Those that run often take well under 2 KiB.
constexpr size_t kLineBytes = 64;
constexpr size_t kSizeClasses = 32;

// A list need only be as long as calls are deep, and this bounds a thread's pool to half a MiB. A
// sanitizer must see every frame freed.
#ifdef BAREFS_SANITIZED
constexpr uint32_t kMostFramesKept = 0;
#else
constexpr uint32_t kMostFramesKept = 16;
#endif

struct FreeFrames {
  std::array<void*, kMostFramesKept> frames;
  uint32_t count;
};

// It has no destructor, so a task may still end after its thread's other objects have.
struct FramePool {
  std::array<FreeFrames, kSizeClasses> by_size;
  uint32_t most_kept;
};

constinit thread_local FramePool frame_pool{};

// The pool keeps frames only while this lives.
struct FramePoolLife {
  FramePoolLife() { frame_pool.most_kept = kMostFramesKept; }
  ~FramePoolLife() {
    frame_pool.most_kept = 0;
    for (FreeFrames& free : frame_pool.by_size) {
      while (free.count > 0) ::operator delete(free.frames.at(--free.count));
    }
  }
};

}  // namespace

void* allocate_frame(size_t bytes) {
  const size_t lines = divide_up(bytes, kLineBytes);
  if (lines >= kSizeClasses) return ::operator new(bytes);
  FreeFrames& free = frame_pool.by_size.at(lines);
  if (free.count > 0) return free.frames.at(--free.count);
  thread_local const FramePoolLife life;
  return ::operator new(lines* kLineBytes);
}

void free_frame(void* frame, size_t bytes) {
  const size_t lines = divide_up(bytes, kLineBytes);
  if (lines >= kSizeClasses || frame_pool.by_size.at(lines).count >= frame_pool.most_kept) {
    return ::operator delete(frame);
  }
  FreeFrames& free = frame_pool.by_size.at(lines);
  free.frames.at(free.count++) = frame;
}

}  // namespace barefs
