#include "bench/virtual/simulated_volume.h"

#include <algorithm>

#include "base/random.h"
#include "base/try.h"

namespace barefs::bench {
namespace {

constexpr uint64_t kLargestRequestBytes = 128 * kKiB;

}  // namespace

Bytes repeating_noise() {
  Bytes noise(kLargestRequestBytes);
  for (size_t at = 0; at < noise.size(); at += Geometry::kMinPageBytes) {
    Random(1).fill(ByteSpan(noise).subspan(at, Geometry::kMinPageBytes));
  }
  return noise;
}

emu::MemoryStore store_for_filler(const emu::Profile& profile, const Bytes& noise) {
  return emu::MemoryStore(
      profile, emu::filler_rule({noise.begin(), noise.begin() + profile.geometry.page_bytes}));
}

SimulatedVolume::SimulatedVolume(const emu::Profile& profile)
    : filler_(repeating_noise()), store_(store_for_filler(profile, filler_)) {}

void SimulatedVolume::power_on(bool timed_flash) {
  power_off();
  loop_ = std::make_unique<EventLoop>(Clock::virtual_time);
  emulator_ =
      std::make_unique<emu::Emulator>(*loop_, store_, emu::EmulatorOptions{.timed = timed_flash});
}

void SimulatedVolume::power_off() {
  volume_.reset();
  emulator_.reset();
  loop_.reset();
}

Result<> SimulatedVolume::format(const mkfs::FormatOptions& options) {
  power_on(false);
  TRY(loop_->run(mkfs::format(*loop_, emulator_->device(), options)));
  power_off();
  return {};
}

Result<> SimulatedVolume::mount(bool timed_flash, fs::MountOptions options) {
  options.compress = options.deduplicate = false;
  power_on(timed_flash);
  TRY_ASSIGN(volume_, loop_->run(fs::Volume::mount(*loop_, emulator_->device(), options)));
  return {};
}

Result<> SimulatedVolume::unmount() {
  TRY(loop_->run(volume_->unmount()));
  power_off();
  return {};
}

void SimulatedVolume::cut_power() {
  emulator_->cut_power();
  power_off();
}

Result<fs::InodeId> SimulatedVolume::create(fs::InodeId directory, const std::string& name,
                                            uint32_t mode) {
  TRY_ASSIGN(const auto made, loop_->run(volume_->names().create(directory, name, {.mode = mode})));
  return made.id;
}

Result<fs::InodeId> SimulatedVolume::find(fs::InodeId directory, const std::string& name) {
  TRY_ASSIGN(const auto found, loop_->run(volume_->names().lookup(directory, name)));
  return found.id;
}

Result<> SimulatedVolume::write(fs::InodeId file, uint64_t offset, uint64_t size) {
  for (const uint64_t end = offset + size; offset < end;) {
    const ByteView piece = ByteView(filler_).first(std::min(end - offset, kLargestRequestBytes));
    TRY_ASSIGN(const size_t written, loop_->run(volume_->data().write(file, offset, piece)));
    offset += written;
  }
  return {};
}

Result<> SimulatedVolume::read(fs::InodeId file, uint64_t offset, uint64_t size) {
  TRY_ASSIGN(const auto pieces, loop_->run(volume_->data().read(file, offset, size)));
  Bytes found;
  for (const Buffer& piece : pieces)
    found.insert(found.end(), piece.data(), piece.data() + piece.size());
  if (std::ranges::equal(found, ByteView(filler_).first(size))) return {};
  return fail(EIO, "a read at byte {} returned the wrong data", offset);
}

Result<> SimulatedVolume::sync(fs::InodeId file) { return loop_->run(volume_->data().sync(file)); }

Result<> SimulatedVolume::fill(fs::InodeId file, uint64_t from, uint64_t to,
                               const Heartbeat& heartbeat) {
  constexpr uint64_t kStrideBytes = 16 * kMiB;
  for (uint64_t offset = from; offset < to; offset += kStrideBytes) {
    TRY(write(file, offset, std::min(kStrideBytes, to - offset)));
    TRY(heartbeat(static_cast<double>(offset - from) / static_cast<double>(to - from)));
  }
  return sync(file);
}

}  // namespace barefs::bench
