#include "device-emu/model/trace.h"

#include <nlohmann/json.hpp>

#include "base/log.h"

namespace barefs::emu {
namespace {

std::string naming_event(const char* kind, uint32_t process, uint32_t thread, std::string name) {
  const nlohmann::json event{
      {"ph", "M"}, {"name", kind}, {"pid", process}, {"tid", thread}, {"args", {{"name", name}}}};
  return event.dump();
}

double in_microseconds(Nanos time) { return static_cast<double>(time.count()) / 1000; }

}  // namespace

Trace::~Trace() {
  if (const Result<> stopped = stop(); !stopped) {
    log_line(Severity::warning, stopped.error().describe());
  }
}

Result<> Trace::start(const std::string& path, const Geometry& geometry) {
  if (file_ != nullptr) return fail(EBUSY, "a trace is already being written to {}", path_);
  file_ = std::fopen(path.c_str(), "we");
  if (file_ == nullptr) return fail_errno(path);
  path_ = path;
  tracks_per_bus_ = geometry.chips + 1;
  is_first_ = true;
  named_.clear();
  std::fputs("[", file_);
  return {};
}

Result<> Trace::stop() {
  if (file_ == nullptr) return {};
  std::fputs("\n]\n", file_);
  const bool has_failed = std::ferror(file_) != 0;
  if (std::fclose(std::exchange(file_, nullptr)) != 0 || has_failed) return fail_errno(path_);
  return {};
}

void Trace::write_span(Track track, BlockAddress address, std::string_view what, Nanos start,
                       Nanos duration) {
  // Perfetto keeps process and thread 0 for the kernel.
  const uint32_t process = address.board + 1;
  const uint32_t thread =
      1 + address.bus * tracks_per_bus_ + (track == Track::chip ? address.chip + 1 : 0);
  if (named_.emplace(process, 0).second) {
    write(naming_event("process_name", process, 0, fmt::format("board {}", address.board)));
  }
  if (named_.emplace(process, thread).second) {
    const std::string chip = track == Track::chip ? fmt::format(" chip {}", address.chip) : "";
    write(naming_event("thread_name", process, thread, fmt::format("bus {}{}", address.bus, chip)));
  }
  const nlohmann::json event{{"ph", "X"},
                             {"name", what},
                             {"pid", process},
                             {"tid", thread},
                             {"ts", in_microseconds(start)},
                             {"dur", in_microseconds(duration)},
                             {"args", {{"chip", address.chip}, {"block", address.block}}}};
  write(event.dump());
}

void Trace::write(const std::string& event) {
  std::fputs(std::exchange(is_first_, false) ? "\n" : ",\n", file_);
  std::fputs(event.c_str(), file_);
}

}  // namespace barefs::emu
