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

// The board can reach the buffers for as long as this lives.
class Mmu {
 public:
  static Result<Mmu> open(ConnectalHost& host, uint32_t request_portal, uint32_t indication_portal);

  Result<DmaBuffer> share_new_buffer(ConnectalHost& host, size_t bytes, Nanos timeout);

 private:
  Mmu(Portal requests, Portal indications)
      : requests_(std::move(requests)), indications_(std::move(indications)) {}

  Result<uint32_t> await_id(uint32_t method, Nanos timeout);

  Portal requests_;
  Portal indications_;
};

}  // namespace barefs::drivers
