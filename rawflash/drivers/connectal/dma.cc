#include "rawflash/drivers/connectal/dma.h"

#include <array>

#include "base/try.h"

namespace barefs::drivers {
namespace {

// The requests.
constexpr uint32_t kMmuRegion = 1;
constexpr uint32_t kMmuIdRequest = 2;

// An id, and for each of three sizes of page a 64-bit bound and an index.
constexpr size_t kMmuRegionWordsOf2015 = 10;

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
    if (!stale) return Mmu(std::move(requests), std::move(indications), host.version());
  }
  return fail(EPROTO, "the board's MMU never falls silent; check the portal ids");
}

Result<DmaBuffer> Mmu::share_new_buffer(ConnectalHost& host, size_t bytes, Nanos timeout) {
  TRY_ASSIGN(const FileDescriptor file, host.allocate(bytes));
  TRY_ASSIGN(SharedMapping memory, SharedMapping::of(file, bytes));
  TRY_ASSIGN(const uint32_t id, obtain_id(file, timeout));
  TRY(requests_.registers().send_memory(file.get(), id));
  TRY(await_id(kMmuConfigResponse, timeout));
  return DmaBuffer{std::move(memory), id};
}

// The MMU hands its 32 ids out round a ring, and stops at one that was never given back. In 2015
// nothing gave back those of a program that was killed, and giving an id back twice stops the ring
// too. But the MMU maps any id, and the board serves one program at a time, so none is asked for.
Result<uint32_t> Mmu::obtain_id(const FileDescriptor& memory, Nanos timeout) {
  if (version_ == ConnectalVersion::january_2015) return buffers_shared_++;
  TRY(requests_.send({kMmuIdRequest, {static_cast<uint32_t>(memory.get())}}, timeout));
  return await_id(kMmuIdResponse, timeout);
}

// The current kernel module keeps the memory until the portal is closed, and then unmaps it. That
// of 2015 does neither, so the buffer's id is given a region whose bounds are all 0.
Result<> Mmu::withdraw(const DmaBuffer& buffer, Nanos timeout) {
  if (version_ != ConnectalVersion::january_2015) return {};
  PortalMessage empty_region{kMmuRegion, std::vector<uint32_t>(kMmuRegionWordsOf2015)};
  empty_region.words.front() = buffer.id;
  TRY(requests_.send(empty_region, timeout));
  TRY(await_id(kMmuConfigResponse, timeout));
  return {};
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
