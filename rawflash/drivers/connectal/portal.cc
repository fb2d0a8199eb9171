#include "rawflash/drivers/connectal/portal.h"

#include <poll.h>

#include <atomic>
#include <thread>

#include "base/try.h"

namespace barefs::drivers {
namespace {

using namespace std::chrono_literals;

// The control words, which are the same in both versions.
constexpr uint32_t kInterruptEnableWord = 1;
constexpr uint32_t kPendingIndicationWord = 3;  // Its method plus 1, or 0.

// What PCIe reads from a device that does not answer.
constexpr uint32_t kNobodyThere = 0xFFFFFFFF;

// How far apart the methods' FIFOs lie.
constexpr uint32_t words_per_method(ConnectalVersion version) {
  return version == ConnectalVersion::january_2015 ? 64 : 8;
}

}  // namespace

Result<Portal> Portal::open(ConnectalHost& host, uint32_t id,
                            std::span<const uint32_t> indication_words) {
  TRY_ASSIGN(std::unique_ptr<PortalRegisters> registers, host.open_portal(id));
  if (!indication_words.empty()) registers->store(kInterruptEnableWord, 1);
  return Portal(std::move(registers), words_per_method(host.version()), indication_words);
}

bool Portal::try_send(const PortalMessage& request) {
  if (registers_->load(not_full_word(request.method)) == 0) return false;
  std::atomic_thread_fence(std::memory_order_seq_cst);  // The data is in place before the request.
  for (const uint32_t word : request.words) registers_->store(fifo_word(request.method), word);
  return true;
}

Result<std::optional<PortalMessage>> Portal::try_receive() {
  const uint32_t pending = registers_->load(kPendingIndicationWord);
  if (pending == 0) return std::nullopt;
  if (pending == kNobodyThere) return fail(ENODEV, "the board has dropped off the PCIe bus");

  PortalMessage indication{.method = pending - 1};
  if (indication.method >= indication_words_.size()) {
    return fail(EPROTO, "the board sent the unknown indication {}; check the portal ids",
                indication.method);
  }
  indication.words.resize(indication_words_[indication.method]);
  for (uint32_t& word : indication.words) word = registers_->load(fifo_word(indication.method));
  std::atomic_thread_fence(std::memory_order_seq_cst);  // The data is read after the indication.
  return indication;
}

Result<> Portal::send(const PortalMessage& request, Nanos timeout) {
  for (Nanos waited{0}; !try_send(request); waited += 1ms) {
    if (waited >= timeout)
      return fail(ETIMEDOUT, "the board takes no requests; check the portal ids");
    std::this_thread::sleep_for(1ms);
  }
  return {};
}

Result<std::optional<PortalMessage>> Portal::receive(Nanos timeout) {
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  while (true) {
    TRY_ASSIGN(std::optional<PortalMessage> indication, try_receive());
    const Nanos left = deadline - std::chrono::steady_clock::now();
    if (indication || left <= 0ns) return indication;
    pollfd interrupt{.fd = registers_->interrupt_fd(), .events = POLLIN};
    ::poll(&interrupt, 1, static_cast<int>(left / 1ms) + 1);
  }
}

}  // namespace barefs::drivers
