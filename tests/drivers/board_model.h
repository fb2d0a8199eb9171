// A minFlash board as its registers show it, with the emulator for its flash. It works on a thread
// of its own, as hardware would, and fails the test when it is driven wrongly. It shares no
// constant with the driver.
#pragma once

#include <array>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <optional>
#include <ostream>
#include <set>
#include <thread>
#include <vector>

#include "device-emu/emulator.h"
#include "device-emu/store/memory_store.h"
#include "rawflash/drivers/connectal/bitstream.h"
#include "rawflash/drivers/connectal/host.h"
#include "rawflash/drivers/shared_mapping.h"

namespace barefs::drivers {

class BoardModel final : public ConnectalHost {
 public:
  enum class Health { working, stalled, unplugged };

  BoardModel(const Bitstream& bitstream, ConnectalVersion version,
             const emu::FaultProfile& faults = {});
  ~BoardModel() override;

  [[nodiscard]] ConnectalVersion version() const override { return version_; }
  Result<std::unique_ptr<PortalRegisters>> open_portal(uint32_t id) override;
  Result<FileDescriptor> allocate(size_t bytes) override;

  void set_health(Health health);
  void set_faults(const emu::FaultProfile& faults);

  // Queues an indication that nothing asked for.
  void indicate(uint32_t method, const std::vector<uint32_t>& words);

  // The id that the host has given its board.
  [[nodiscard]] std::optional<uint32_t> node_id();

  // The buffers that the board can still reach.
  [[nodiscard]] size_t mapped_buffers();

  // Uses up the MMU's ids, as programs do that never give theirs back.
  void leak_memory_ids();

 private:
  class Window;

  // What differs between the versions of Connectal.
  struct Facts {
    uint32_t window_bytes = 0;
    uint32_t method_bytes = 0;  // The control words take as many, and come first.
    std::array<size_t, 5> mmu_request_words{};
    bool close_returns_ids = false;
  };

  static Facts facts_of(ConnectalVersion version);

  struct PortalState {
    bool is_open = false;
    bool interrupts_enabled = false;
    FileDescriptor interrupt;
    std::map<uint32_t, std::deque<uint32_t>> fifos;  // By method.
    std::optional<uint32_t> method_with_room;        // As the host was last told.
  };

  struct Command {
    uint32_t method = 0;
    PageAddress address;
    uint32_t tag = 0;
  };

  struct DmaReference {
    uint32_t id = 0;
    uint32_t offset = 0;
  };

  static constexpr uint32_t kTags = 128;

  uint32_t load(uint32_t portal, uint32_t word);
  void store(uint32_t portal, uint32_t word, uint32_t value);
  Result<> send_memory(uint32_t portal, int memory_fd, uint32_t id);
  void close(uint32_t portal);

  [[nodiscard]] size_t request_words(uint32_t portal, uint32_t method) const;
  void take_mmu_request(uint32_t method, const std::deque<uint32_t>& words);
  void unmap(uint32_t id);
  void take_request(uint32_t method, std::deque<uint32_t> words);
  void take_command(uint32_t method, std::deque<uint32_t> words);
  void push_indication(uint32_t portal, uint32_t method, const std::vector<uint32_t>& words);
  static void update_interrupt(PortalState& portal);
  ByteSpan dma_window(DmaReference reference);

  void work(const std::stop_token& stop);
  void issue(const Command& command);
  void acknowledge(const Completion& completion);

  Bitstream bitstream_;
  ConnectalVersion version_;
  Facts facts_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  Health health_ = Health::working;
  std::map<uint32_t, PortalState> portals_;
  uint32_t polls_for_room_ = 0;

  uint32_t next_memory_id_ = 0;
  std::set<uint32_t> memory_ids_out_;
  std::map<uint32_t, SharedMapping> memory_;
  std::array<DmaReference, kTags> sources_{};
  std::array<DmaReference, kTags> sinks_{};
  std::optional<uint32_t> node_id_;
  bool started_ = false;

  std::deque<Command> commands_;
  std::map<uint32_t, uint32_t> methods_in_flight_;  // By tag.
  std::array<Bytes, kTags> pages_;
  emu::MemoryStore store_;
  EventLoop flash_time_{Clock::virtual_time};
  emu::Emulator flash_;
  std::jthread thread_;
};

// Boards of 32 MiB.
Bitstream small_bitstream(uint32_t nodes = 0);

struct BoardKind {
  uint32_t nodes = 0;
  ConnectalVersion version = ConnectalVersion::current;
};

std::ostream& operator<<(std::ostream& out, const BoardKind& kind);

// For long tests: each bitstream and each version once.
inline constexpr std::array kBoardKinds{BoardKind{0, ConnectalVersion::january_2015},
                                        BoardKind{2, ConnectalVersion::current}};

}  // namespace barefs::drivers
