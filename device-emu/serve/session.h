// One host that has attached a partition. Nothing that it sends is trusted: it can name no block
// outside its partition, and at its first wrong request it is cut off.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "base/immovable.h"
#include "device-emu/host.h"
#include "rawflash/drivers/array/outbox.h"

namespace barefs::emu {

// A partition is the same run of blocks on every chip of every board.
struct Partition {
  // Blocks that are left over belong to no partition.
  static Partition of(const Geometry& array, uint32_t index, uint32_t count);

  [[nodiscard]] BlockAddress in_array(BlockId block) const;

  Geometry geometry;
  uint32_t first_block = 0;
};

class Session : Immovable {
 public:
  // Calls `on_end` once the host has gone and its last operation has left the array. It must not
  // destroy the session there and then.
  Session(EventLoop& loop, Host& host, FileDescriptor socket, drivers::array::Attach attach,
          Partition partition, drivers::array::SharedPages pages, std::function<void()> on_end);
  ~Session();

  [[nodiscard]] const drivers::array::Attach& attach() const { return attach_; }
  [[nodiscard]] bool has_ended() const { return !outbox_ && in_flight_ == 0; }

 private:
  using Request = drivers::array::Request;

  void receive();
  [[nodiscard]] std::optional<std::string_view> fault_in(const Request& request) const;
  void submit(const Request& request);
  void complete(const Completion& completion);
  void cut_off(std::string_view cause);
  void hang_up();

  Host& host_;
  FileDescriptor socket_;
  drivers::array::Attach attach_;
  Partition partition_;
  drivers::array::SharedPages pages_;
  std::function<void()> on_end_;
  std::vector<bool> busy_tags_;
  uint32_t in_flight_ = 0;
  std::optional<drivers::array::Outbox<Completion, drivers::array::encode_completions>> outbox_;
};

}  // namespace barefs::emu
