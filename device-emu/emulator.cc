#include "device-emu/emulator.h"

#include <algorithm>

#include "base/check.h"
#include "base/try.h"
#include "device-emu/host.h"
#include "device-emu/model/hardware.h"

namespace barefs::emu {

Emulator::Emulator(EventLoop& loop, Store& store, EmulatorOptions options)
    : hardware_(std::make_unique<Hardware>(loop, store, options)) {}

Emulator::~Emulator() = default;

FlashDevice& Emulator::device(uint32_t host) { return this->host(host); }

Host& Emulator::host(uint32_t index) {
  CHECK(index < kMaxHosts);
  if (index >= hosts_.size()) hosts_.resize(index + 1);
  if (!hosts_[index]) hosts_[index] = std::make_unique<Host>(*hardware_, index);
  return *hosts_[index];
}

Store& Emulator::store() const { return hardware_->store; }

FaultProfile& Emulator::faults() { return hardware_->cells.faults(); }

void Emulator::cut_power() {
  hardware_->timeline.catch_up();
  hardware_->cells.cut_power();
}

void Emulator::cut_power_at(uint64_t change) { hardware_->cells.cut_power_at(change); }

bool Emulator::powered() const { return !hardware_->timeline.halted(); }

uint64_t Emulator::changes() const { return hardware_->cells.changes(); }

Result<> Emulator::add_boards(uint32_t count) {
  TRY(hardware_->store.add_boards(count));
  hardware_->take_in_boards();
  return {};
}

Utilisation Emulator::utilisation() const {
  const Geometry& geometry = hardware_->geometry;
  Utilisation result{.elapsed = hardware_->loop.now() - hardware_->powered_at};
  // Work counts from the moment it begins, so it may reach a little into the future.
  const auto share = [&](Nanos busy) {
    const Nanos whole = std::max({busy, result.elapsed, Nanos(1)});
    return static_cast<double>(busy.count()) / static_cast<double>(whole.count());
  };
  for (const Controller& controller : hardware_->controllers) {
    for (uint32_t bus = 0; bus < geometry.buses; ++bus) {
      result.buses.push_back(share(controller.bus_busy(bus)));
    }
    for (uint32_t chip = 0; chip < geometry.chips_per_board(); ++chip) {
      result.chips.push_back(
          share(controller.chip_busy(chip % geometry.buses, chip / geometry.buses)));
    }
  }
  return result;
}

Result<> Emulator::start_trace(const std::string& path) {
  return hardware_->trace.start(path, hardware_->geometry);
}

Result<> Emulator::stop_trace() { return hardware_->trace.stop(); }

}  // namespace barefs::emu
