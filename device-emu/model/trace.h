// A record of what each bus and chip did, in the Trace Event format that Perfetto opens. A board
// shows as a process, and each of its buses and chips as a thread.
#pragma once

#include <cstdint>
#include <cstdio>
#include <set>
#include <string>
#include <string_view>

#include "base/immovable.h"
#include "base/result.h"
#include "base/units.h"
#include "rawflash/geometry.h"

namespace barefs::emu {

class Trace : Immovable {
 public:
  enum class Track : uint8_t { bus, chip };

  ~Trace();

  Result<> start(const std::string& path, const Geometry& geometry);
  Result<> stop();

  void span(Track track, BlockAddress address, std::string_view what, Nanos start, Nanos duration) {
    if (file_ != nullptr) write_span(track, address, what, start, duration);
  }

 private:
  void write_span(Track track, BlockAddress address, std::string_view what, Nanos start,
                  Nanos duration);
  void write(const std::string& event);

  std::FILE* file_ = nullptr;
  std::string path_;
  uint32_t tracks_per_bus_ = 0;
  bool is_first_ = true;
  std::set<std::pair<uint32_t, uint32_t>> named_;
};

}  // namespace barefs::emu
