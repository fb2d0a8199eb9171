// A store with power on: its own event loop, an emulator and a client. Making another is a reboot.
#pragma once

#include <gmock/gmock.h>

#include "device-emu/emulator.h"
#include "device-emu/store/memory_store.h"
#include "device-emu/tiny_profile.h"
#include "tests/rawflash/contract/tag_client.h"
#include "tests/support/results.h"

namespace barefs::emu {

struct PoweredArray {
  explicit PoweredArray(Store& store, EmulatorOptions options = {},
                        Clock clock = Clock::virtual_time)
      : loop(clock), emulator(loop, store, options), client(loop, emulator.device()) {}

  FlashStatus status_of(PageAddress page) { return client.wait(client.read(page)).status; }

  // Whether the page reads as what TagClient::fill() wrote.
  bool holds(PageAddress page) {
    const TagClient::Call& read = client.wait(client.read(page));
    return succeeded(read.status) && read.bytes == client.pattern(page);
  }

  bool looks_erased(PageAddress page) {
    return all_bytes_are(0xFF, client.wait(client.read(page)).bytes);
  }

  void program(BlockAddress block, uint32_t first, uint32_t end, CellMode mode = CellMode::native) {
    client.fill(block, mode, first, end);
    EXPECT_TRUE(client.drain());
  }

  void cut_power_during_next_change() {
    emulator.cut_power_at(emulator.changes() + 1);
    EXPECT_TRUE(loop.run_until([&] { return !emulator.powered(); }));
  }

  EventLoop loop;
  Emulator emulator;
  TagClient client;
};

inline constexpr BlockAddress kFirstBlock;

template <class T>
std::string message_of(const Result<T>& result) {
  return result ? "no error" : result.error().describe();
}

}  // namespace barefs::emu
