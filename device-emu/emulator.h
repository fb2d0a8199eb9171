// An emulated flash array, powered on: a store's contents behind buses, controllers and a fabric,
// on the clock of an event loop.
//
//   MemoryStore store(tiny_profile());
//   EventLoop loop(Clock::virtual_time);
//   Emulator emulator(loop, store);
//   FlashQueue flash(loop, emulator.device());
//   emulator.cut_power_at(17);
//   loop.run_until([&] { return !emulator.powered() || workload.done(); });
//   // To reboot, make a new loop and a new emulator on the same store.
//
// A use of flash that rawflash/flash_device.h forbids stops the program, and says what it was.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "base/event_loop.h"
#include "base/immovable.h"
#include "device-emu/model/options.h"
#include "device-emu/store/store.h"
#include "rawflash/flash_device.h"

namespace barefs::emu {

class Host;
struct Hardware;

// The share of the time since power-on that each part was busy, from 0 to 1.
struct Utilisation {
  Nanos elapsed{0};
  std::vector<double> buses;  // Board by board.
  std::vector<double> chips;  // By ChipId.
};

class Emulator : Immovable {
 public:
  static constexpr uint32_t kMaxHosts = 256;

  // The loop and the store must outlive the emulator.
  Emulator(EventLoop& loop, Store& store, EmulatorOptions options = {});
  ~Emulator();

  // The array as one host sees it. Host i sits at board i, or past the last board at a router
  // without flash; in a tree, all sit at the root. Each has its own tags.
  FlashDevice& device(uint32_t host = 0);

  // The same, with what only an emulated host can do.
  Host& host(uint32_t index);

  [[nodiscard]] Store& store() const;

  // The chances of faults. They may be changed at any time, and last until power-off.
  FaultProfile& faults();

  // Tears what the chips are doing, and loses some of what a volatile cache holds. From then on no
  // completion arrives, no buffer is touched and new operations are ignored.
  void cut_power();

  // Cuts power in the middle of the operation that brings changes() to `change`.
  void cut_power_at(uint64_t change);

  [[nodiscard]] bool powered() const;

  // How many programs, erases and flushes have begun since power-on.
  [[nodiscard]] uint64_t changes() const;

  // Blank boards, which show at once in every host's geometry.
  Result<> add_boards(uint32_t count);

  [[nodiscard]] Utilisation utilisation() const;

  // Records what each bus and chip does, in a file that Perfetto opens.
  Result<> start_trace(const std::string& path);
  Result<> stop_trace();

 private:
  std::unique_ptr<Hardware> hardware_;
  std::vector<std::unique_ptr<Host>> hosts_;
};

}  // namespace barefs::emu
