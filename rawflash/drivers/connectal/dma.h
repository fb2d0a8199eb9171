// Memory that the board reads and writes by itself, and knows by an id from its MMU.
#pragma once

#include <cstddef>
#include <cstdint>

#include "base/result.h"
#include "rawflash/drivers/connectal/portal.h"
#include "rawflash/drivers/shared_mapping.h"

namespace barefs::drivers {

struct DmaBuffer {
  SharedMapping memory;
  uint32_t id = 0;
};

// The board can reach a buffer until it is withdrawn, or at least as long as this lives.
class Mmu {
 public:
  static Result<Mmu> open(ConnectalHost& host, uint32_t request_portal, uint32_t indication_portal);

  Result<DmaBuffer> share_new_buffer(ConnectalHost& host, size_t bytes, Nanos timeout);

  // To be called before a buffer is freed, or a board that had stalled could still write to it.
  Result<> withdraw(const DmaBuffer& buffer, Nanos timeout);

 private:
  Mmu(Portal requests, Portal indications, ConnectalVersion version)
      : requests_(std::move(requests)), indications_(std::move(indications)), version_(version) {}

  Result<uint32_t> obtain_id(const FileDescriptor& memory, Nanos timeout);
  Result<uint32_t> await_id(uint32_t method, Nanos timeout);

  Portal requests_;
  Portal indications_;
  ConnectalVersion version_;
  uint32_t buffers_shared_ = 0;
};

}  // namespace barefs::drivers
