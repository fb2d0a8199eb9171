#include "rawflash/drivers/connectal/connectal.h"

#include <poll.h>
#include <strings.h>

#include <algorithm>
#include <deque>

#include "base/try.h"
#include "rawflash/drivers/connectal/dma.h"

namespace barefs::drivers {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view kConnectalPrefix = "connectal:";

// Several times an erase: a board that says nothing for this long has nothing left to do.
constexpr Nanos kSilenceOfIdleBoard = 50ms;

// No interrupt tells of room in a request FIFO.
constexpr Nanos kFullFifoRetry = 100us;

constexpr size_t kDmaBufferBytes = size_t{Bitstream::kTags} * Bitstream::kSlotBytes;

struct BoardConnection {
  Portal requests;
  Portal indications;
  Mmu mmu;
  DmaBuffer source;
  DmaBuffer sink;
};

// The board works on for a client that was killed, and those answers must not be taken for ours.
Result<> await_silence(Portal& indications) {
  for (uint32_t heard = 0; heard <= 2 * Bitstream::kTags; ++heard) {
    TRY_ASSIGN(const std::optional<PortalMessage> stale, indications.receive(kSilenceOfIdleBoard));
    if (!stale) return {};
  }
  return fail(EPROTO, "the board never falls silent; check the portal ids");
}

Result<BoardConnection> connect_to_board(ConnectalHost& host, const Bitstream& bitstream,
                                         Nanos timeout) {
  TRY_ASSIGN(Portal requests, Portal::open(host, bitstream.request_portal));
  TRY_ASSIGN(Portal indications,
             Portal::open(host, bitstream.indication_portal, Bitstream::kIndicationWords));
  TRY(await_silence(indications));
  TRY_ASSIGN(Mmu mmu,
             Mmu::open(host, bitstream.mmu_request_portal, bitstream.mmu_indication_portal));
  TRY_ASSIGN(DmaBuffer source, mmu.share_new_buffer(host, kDmaBufferBytes, timeout));
  TRY_ASSIGN(DmaBuffer sink, mmu.share_new_buffer(host, kDmaBufferBytes, timeout));
  for (const PortalMessage& request : bitstream.startup(source.id, sink.id)) {
    TRY(requests.send(request, timeout));
  }
  return BoardConnection{std::move(requests), std::move(indications), std::move(mmu),
                         std::move(source), std::move(sink)};
}

ByteSpan slot_of(const DmaBuffer& buffer, Tag tag) {
  return buffer.memory.bytes().subspan(size_t{static_cast<uint32_t>(tag)} * Bitstream::kSlotBytes,
                                       Bitstream::kPageBytes + Bitstream::kSpareBytes);
}

class ConnectalDriver final : public Driver {
 public:
  ConnectalDriver(EventLoop& loop, std::string name, const Bitstream& bitstream,
                  BoardConnection board, DriverOptions options)
      : Driver(loop, std::move(name), bitstream.geometry(), options),
        bitstream_(bitstream),
        board_(std::move(board)),
        retry_(loop, [this] { send_backlog(); }) {
    loop.watch(interrupt_fd(), POLLIN, [this] { take_indications(); });
  }

  // The board must be done with the DMA buffers before they are freed.
  ~ConnectalDriver() override {
    loop().unwatch(interrupt_fd());
    for (; on_board_ > 0 && !given_up(); --on_board_) {
      const auto indication = board_.indications.receive(options().timeout);
      if (!indication || !*indication) break;
    }
    // Nothing more can be done about an MMU that does not answer.
    for (const DmaBuffer* buffer : {&board_.source, &board_.sink}) {
      std::ignore = board_.mmu.withdraw(*buffer, kSilenceOfIdleBoard);
    }
  }

 private:
  void start(const Operation& operation) override {
    if (operation.verb == Operation::Verb::close || operation.verb == Operation::Verb::flush) {
      return finish({operation.tag});
    }
    if (operation.verb == Operation::Verb::program) {
      const ByteSpan slot = slot_of(board_.source, operation.tag);
      copy_bytes(operation.from, slot);
      std::fill(slot.begin() + std::ssize(operation.from), slot.end(), 0xFF);
    }
    backlog_.push_back(bitstream_.request_for(operation));
    send_backlog();
  }

  void abandon() override {
    loop().unwatch(interrupt_fd());
    retry_.cancel();
  }

  void send_backlog() {
    for (; !backlog_.empty(); backlog_.pop_front(), ++on_board_) {
      if (!board_.requests.try_send(backlog_.front())) {
        return retry_.arm(loop().now() + kFullFifoRetry);
      }
    }
  }

  void take_indications() {
    while (!given_up()) {
      const Result<std::optional<PortalMessage>> indication = board_.indications.try_receive();
      if (!indication) return give_up(indication.error().describe());
      if (!*indication) return;
      accept(acknowledgement_in(**indication));
    }
  }

  // After one wrong answer, no other can be matched to its operation with any confidence.
  void accept(const std::optional<Acknowledgement>& answer) {
    const Operation* operation = answer ? unfinished(answer->completion.tag) : nullptr;
    if (operation == nullptr || operation->verb != answer->verb) {
      return give_up("the board has answered a request that was never made");
    }
    --on_board_;
    if (operation->verb == Operation::Verb::read) {
      copy_bytes(slot_of(board_.sink, operation->tag).first(operation->into.size()),
                 operation->into);
    }
    finish(answer->completion);
  }

  [[nodiscard]] int interrupt_fd() const { return board_.indications.registers().interrupt_fd(); }

  Bitstream bitstream_;
  BoardConnection board_;
  std::deque<PortalMessage> backlog_;
  uint32_t on_board_ = 0;
  Timer retry_;
};

// The board cuts off the upper bits of an address, so a count past its limit would alias blocks.
std::vector<Setting> settings_of(Bitstream& bitstream, uint32_t& tile) {
  constexpr uint32_t kLastNode = Bitstream::kMaxNodes - 1;
  return {{"tile", &tile, 0, 15},
          {"request", &bitstream.request_portal},
          {"indication", &bitstream.indication_portal},
          {"mmu_request", &bitstream.mmu_request_portal},
          {"mmu_indication", &bitstream.mmu_indication_portal},
          {"nodes", &bitstream.nodes, 1, Bitstream::kMaxNodes},
          {"first_node", &bitstream.first_node, 0, kLastNode},
          {"node", &bitstream.own_node, 0, kLastNode},
          {"buses", &bitstream.buses, 1, 8},
          {"chips", &bitstream.chips, 1, 8},
          {"blocks", &bitstream.blocks_per_chip, 1, 8192},
          {"pages", &bitstream.pages_per_block, 1, 256},
          {"spare", &bitstream.spare_bytes, 0, Bitstream::kSpareBytes},
          {"pairing", &bitstream.pairing_distance, 1, 64}};
}

}  // namespace

bool names_connectal(const std::string& device) {
  return ::strncasecmp(device.c_str(), kConnectalPrefix.data(), kConnectalPrefix.size()) == 0;
}

Result<std::unique_ptr<FlashDevice>> open_named_connectal(EventLoop& loop, const DeviceName& name,
                                                          bool read_only) {
  TRY_ASSIGN(
      const uint32_t board,
      parse_bounded("the N of connectal:N", name.device.substr(kConnectalPrefix.size()), 0, 255));
  Bitstream bitstream;
  uint32_t tile = kDefaultTile;
  TRY_ASSIGN(const DriverOptions options, name.configure(read_only, settings_of(bitstream, tile)));
  return open_connectal(loop, name.device, *pcie_host(board, tile), bitstream, options);
}

Result<std::unique_ptr<FlashDevice>> open_connectal(EventLoop& loop, const std::string& name,
                                                    ConnectalHost& host, const Bitstream& bitstream,
                                                    DriverOptions options) {
  TRY(with_context(name, bitstream.geometry().validate()));
  if (bitstream.first_node + bitstream.nodes > Bitstream::kMaxNodes) {
    return fail(EINVAL, "{}: node ids end at {}", name, Bitstream::kMaxNodes - 1);
  }
  TRY_ASSIGN(BoardConnection board,
             with_context(name, connect_to_board(host, bitstream, options.timeout)));
  return std::make_unique<ConnectalDriver>(loop, name, bitstream, std::move(board), options);
}

}  // namespace barefs::drivers
