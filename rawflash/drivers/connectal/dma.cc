#include "rawflash/drivers/connectal/dma.h"

#include <array>

#include "base/try.h"

namespace barefs::drivers {
namespace {

constexpr uint32_t kMmuIdRequest = 2;

// The indications: each of the first two carries an id, and an error has a code, an id and two
// 64-bit words.
constexpr uint32_t kMmuIdResponse = 0;
constexpr uint32_t kMmuConfigResponse = 1;
constexpr std::array<uint32_t, 3> kMmuIndicationWords = {1, 1, 6};

// More than the FIFOs can hold.
constexpr int kMostStaleMmuIndications = 1024;

}  // namespace

Result<Mmu> Mmu::open(ConnectalHost& host, uint32_t request_portal, uint32_t indication_portal) {
  TRY_ASSIGN(Portal requests, Portal::open(host, request_portal));
  TRY_ASSIGN(Portal indications, Portal::open(host, indication_portal, kMmuIndicationWords));
  for (int i = 0; i < kMostStaleMmuIndications; ++i) {
    TRY_ASSIGN(const std::optional<PortalMessage> stale, indications.try_receive());
    if (!stale) return Mmu(std::move(requests), std::move(indications));
  }
  return fail(EPROTO, "the board's MMU never falls silent; check the portal ids");
}

Result<DmaBuffer> Mmu::share_new_buffer(ConnectalHost& host, size_t bytes, Nanos timeout) {
  TRY_ASSIGN(const FileDescriptor file, host.allocate(bytes));
  TRY_ASSIGN(SharedMapping memory, SharedMapping::of(file, bytes));
  TRY(requests_.send({kMmuIdRequest, {static_cast<uint32_t>(file.get())}}, timeout));
  TRY_ASSIGN(const uint32_t id, await_id(kMmuIdResponse, timeout));
  TRY(requests_.registers().send_memory(file.get(), id));
  TRY(await_id(kMmuConfigResponse, timeout));
  return DmaBuffer{std::move(memory), id};
}

Result<uint32_t> Mmu::await_id(uint32_t method, Nanos timeout) {
  TRY_ASSIGN(const std::optional<PortalMessage> answer, indications_.receive(timeout));
  if (!answer) return fail(ETIMEDOUT, "the board's MMU does not answer; check the portal ids");
  if (answer->method != method) {
    return fail(EPROTO, "the board refused a DMA buffer (MMU indication {}, code {})",
                answer->method, answer->words.front());
  }
  return answer->words.front();
}

}  // namespace barefs::drivers
