// Messages through a Connectal portal. Each method of the hardware's interface has a FIFO, and a
// message is that method's arguments, one 32-bit word after another. A portal carries either
// requests to the board or indications from it.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/result.h"
#include "base/units.h"
#include "rawflash/drivers/connectal/host.h"

namespace barefs::drivers {

struct PortalMessage {
  uint32_t method = 0;
  std::vector<uint32_t> words;
};

class Portal {
 public:
  // `indication_words` is the length of each indication, by method; a request portal has none.
  static Result<Portal> open(ConnectalHost& host, uint32_t id,
                             std::span<const uint32_t> indication_words = {});

  // Returns false if the method's FIFO is full.
  bool try_send(const PortalMessage& request);

  // Nothing if no indication waits. An error means that the portal cannot be used any more.
  Result<std::optional<PortalMessage>> try_receive();

  // These two block, and serve to start and stop the board.
  Result<> send(const PortalMessage& request, Nanos timeout);
  Result<std::optional<PortalMessage>> receive(Nanos timeout);

  [[nodiscard]] PortalRegisters& registers() const { return *registers_; }

 private:
  Portal(std::unique_ptr<PortalRegisters> registers, uint32_t words_per_method,
         std::span<const uint32_t> indication_words)
      : registers_(std::move(registers)),
        words_per_method_(words_per_method),
        indication_words_(indication_words) {}

  // The control words come first, and take the room of one method.
  [[nodiscard]] uint32_t fifo_word(uint32_t method) const {
    return (method + 1) * words_per_method_;
  }
  [[nodiscard]] uint32_t not_full_word(uint32_t method) const { return fifo_word(method) + 1; }

  std::unique_ptr<PortalRegisters> registers_;
  uint32_t words_per_method_;
  std::span<const uint32_t> indication_words_;
};

}  // namespace barefs::drivers
