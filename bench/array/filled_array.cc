#include "bench/array/filled_array.h"

#include "bench/measurement.h"

namespace barefs::bench {

double mb_per_s(uint64_t bytes, Nanos time) {
  return static_cast<double>(bytes) / 1e6 / seconds_of(time);
}

Result<emu::Profile> FilledArray::profile_of(const std::string& name, uint32_t boards,
                                             uint64_t board_bytes) {
  return emu::make_profile({.profile = name,
                            .size = std::to_string(boards * board_bytes),
                            .settings = {fmt::format("boards={}", boards)}});
}

Result<double> FilledArray::fill(const Heartbeat& heartbeat) {
  TRY(simulated_.format());
  TRY(simulated_.mount(true));
  TRY_ASSIGN(file_, simulated_.create(fs::kRootInode, "data", S_IFREG | 0644));
  const Nanos start = simulated_.now();
  TRY(simulated_.fill(file_, 0, file_bytes_, heartbeat));
  return mb_per_s(file_bytes_, simulated_.now() - start);
}

Result<> FilledArray::remount() {
  TRY(simulated_.unmount());
  return simulated_.mount(true);
}

Result<double> FilledArray::read(const Heartbeat& heartbeat) {
  constexpr uint64_t kRequestBytes = 128 * kKiB;
  TRY(remount());
  const Nanos start = simulated_.now();
  for (uint64_t offset = 0; offset < file_bytes_; offset += kRequestBytes) {
    TRY(simulated_.read(file_, offset, kRequestBytes));
    TRY(heartbeat(static_cast<double>(offset) / static_cast<double>(file_bytes_)));
  }
  return mb_per_s(file_bytes_, simulated_.now() - start);
}

}  // namespace barefs::bench
