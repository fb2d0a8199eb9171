// One host's attachment to an emulated array. It takes an operation from the client's call, through
// the fabric to a controller and back, to its completion.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "base/task.h"
#include "base/units.h"
#include "device-emu/board_scanner.h"
#include "device-emu/model/operation.h"
#include "rawflash/flash_device.h"

namespace barefs::emu {

struct Hardware;

class Host final : public FlashDevice {
 public:
  using MisuseHandler = std::function<void(std::string_view what)>;

  Host(Hardware& hardware, uint32_t index);
  ~Host() override;

  [[nodiscard]] const Geometry& geometry() const override;
  void set_completion_handler(CompletionHandler handler) override;
  void read_page(PageAddress address, Tag tag, ByteSpan into) override;
  void write_page(PageAddress address, Tag tag, ByteView from) override;
  void erase_block(BlockAddress address, Tag tag, CellMode mode) override;
  void close_block(BlockAddress address, Tag tag) override;
  void flush(Tag tag) override;
  [[nodiscard]] bool is_marked_bad(BlockAddress address) const override;
  void mark_bad(BlockAddress address) override;
  [[nodiscard]] FlashScanner* scanner() override;
  [[nodiscard]] std::string failure_cause() const override;

  // The next operation belongs to the same host command as the last, as the pages of one NVMe
  // request do, and does not pay again for the command.
  void continue_command() { opens_command_ = false; }

  // For a client that is not trusted: an operation that breaks a rule of the cells is reported here
  // and completes as device_failed. A wrong tag, address or buffer size still stops the program.
  void tolerate_misuse(MisuseHandler handler) { on_misuse_ = std::move(handler); }

  // Fails the writes that wait for the rest of their program unit, as a misuse.
  void abandon_incomplete_units();

 private:
  struct Request;

  Request& claim(Tag tag, Verb verb, BlockAddress address);
  void check_page(PageAddress address, size_t buffer_bytes) const;
  void abandon_incomplete_unit(BlockId block);
  void launch(Request& request);
  Task<> execute(Request& request, Nanos arrival);
  Task<> take_effect(Operation& operation);
  void complete(Request& request);

  Hardware& hardware_;
  uint32_t index_;
  CompletionHandler on_completion_;
  MisuseHandler on_misuse_;
  std::vector<std::unique_ptr<Request>> requests_;  // By tag.
  std::unordered_map<BlockId, Request*> incomplete_units_;
  bool opens_command_ = true;
  BoardScanner scanner_;
};

}  // namespace barefs::emu
