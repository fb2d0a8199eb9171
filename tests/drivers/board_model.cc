#include "tests/drivers/board_model.h"

#include <gtest/gtest.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>

#include "base/check.h"
#include "base/try.h"
#include "device-emu/tiny_profile.h"

namespace barefs::drivers {
namespace {

constexpr size_t kStoredPageBytes = 8224;
constexpr size_t kDmaPageBytes = 65 * 128;

// MaxNumSGLists, in both versions. The ids are handed out round a ring, one short of all at a time.
constexpr uint32_t kMemoryIds = 32;

emu::Profile board_profile(const Bitstream& bitstream, const emu::FaultProfile& faults) {
  emu::Profile profile = emu::tiny_profile({.pairing_distance = bitstream.pairing_distance,
                                            .page_bytes = 8192,
                                            .pages_per_block = bitstream.pages_per_block,
                                            .blocks_per_chip = bitstream.blocks_per_chip,
                                            .boards = std::max(1U, bitstream.nodes),
                                            .buses = bitstream.buses,
                                            .chips = bitstream.chips});
  profile.geometry.spare_bytes = 32;
  profile.geometry.tags = 128;
  profile.geometry.has_slc_mode = false;
  profile.geometry.reports_failures = false;
  profile.faults = faults;
  return profile;
}

uint32_t pop_word(std::deque<uint32_t>& words) {
  CHECK(!words.empty());
  const uint32_t word = words.front();
  words.pop_front();
  return word;
}

}  // namespace

Bitstream small_bitstream(uint32_t nodes) {
  return {.nodes = nodes, .buses = 2, .chips = 2, .blocks_per_chip = 64, .pages_per_block = 16};
}

std::ostream& operator<<(std::ostream& out, const BoardKind& kind) {
  return out << kind.nodes << "_nodes_"
             << (kind.version == ConnectalVersion::current ? "current" : "2015");
}

// Each set is read from cambridgehackers/connectal at the commit that it names.
BoardModel::Facts BoardModel::facts_of(ConnectalVersion version) {
  if (version == ConnectalVersion::january_2015) {
    // 62a9af99: PORTAL_BASE_OFFSET in cpp/portal.h, the 8 address bits of each method in
    // bsv/MemPortal.bsv, MMURequest in bsv/ConnectalMemory.bsv, and pcieportal_release().
    return {.window_bytes = 1 << 16,
            .method_bytes = 1 << 8,
            .mmu_request_words = {5, 10, 1, 1, 2},
            .close_returns_ids = false};
  }
  // f182656b: ADDRESS_METHOD_SIZE and ADDRESS_METHOD_SELECTOR in cpp/portal.h, and the same two
  // others. A region has gained a fourth size of page.
  return {.window_bytes = 1 << (5 + 7),
          .method_bytes = 1 << 5,
          .mmu_request_words = {5, 13, 1, 1, 2},
          .close_returns_ids = true};
}

class BoardModel::Window final : public PortalRegisters {
 public:
  Window(BoardModel& board, uint32_t id, int interrupt)
      : board_(board), id_(id), interrupt_(interrupt) {}
  ~Window() override { board_.close(id_); }

  uint32_t load(uint32_t word) override { return board_.load(id_, word); }
  void store(uint32_t word, uint32_t value) override { board_.store(id_, word, value); }
  [[nodiscard]] int interrupt_fd() const override { return interrupt_; }
  Result<> send_memory(int memory_fd, uint32_t id) override {
    return board_.send_memory(id_, memory_fd, id);
  }

 private:
  BoardModel& board_;
  uint32_t id_;
  int interrupt_;
};

BoardModel::BoardModel(const Bitstream& bitstream, ConnectalVersion version,
                       const emu::FaultProfile& faults)
    : bitstream_(bitstream),
      version_(version),
      facts_(facts_of(version)),
      store_(board_profile(bitstream, faults)),
      flash_(flash_time_, store_) {
  for (const uint32_t id : {bitstream.request_portal, bitstream.indication_portal,
                            bitstream.mmu_request_portal, bitstream.mmu_indication_portal}) {
    portals_[id].interrupt = FileDescriptor(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  }
  flash_.device().set_completion_handler([this](const Completion& done) { acknowledge(done); });
  thread_ = std::jthread([this](const std::stop_token& stop) { work(stop); });
}

BoardModel::~BoardModel() = default;

Result<std::unique_ptr<PortalRegisters>> BoardModel::open_portal(uint32_t id) {
  const std::lock_guard lock(mutex_);
  if (!portals_.contains(id)) return fail(ENODEV, "there is no portal {}", id);
  if (std::exchange(portals_[id].is_open, true)) return fail(EBUSY, "portal {} is in use", id);
  return std::make_unique<Window>(*this, id, portals_[id].interrupt.get());
}

Result<FileDescriptor> BoardModel::allocate(size_t bytes) {
  FileDescriptor memory(::memfd_create("dma", MFD_CLOEXEC));
  if (::ftruncate(memory.get(), static_cast<off_t>(bytes)) != 0) return fail_errno("DMA memory");
  return memory;
}

void BoardModel::set_health(Health health) {
  const std::lock_guard lock(mutex_);
  health_ = health;
  changed_.notify_all();

  // The kernel's poll reads a register too, and takes all ones for an indication.
  if (health != Health::unplugged) return;
  for (auto& entry : portals_) ::eventfd_write(entry.second.interrupt.get(), 1);
}

void BoardModel::set_faults(const emu::FaultProfile& faults) {
  const std::lock_guard lock(mutex_);
  flash_.faults() = faults;
}

void BoardModel::indicate(uint32_t method, const std::vector<uint32_t>& words) {
  const std::lock_guard lock(mutex_);
  push_indication(bitstream_.indication_portal, method, words);
}

std::optional<uint32_t> BoardModel::node_id() {
  const std::lock_guard lock(mutex_);
  return node_id_;
}

size_t BoardModel::mapped_buffers() {
  const std::lock_guard lock(mutex_);
  return memory_.size();
}

void BoardModel::leak_memory_ids() {
  const std::lock_guard lock(mutex_);
  for (; memory_ids_out_.size() + 1 < kMemoryIds;
       next_memory_id_ = (next_memory_id_ + 1) % kMemoryIds) {
    memory_ids_out_.insert(next_memory_id_);
  }
}

uint32_t BoardModel::load(uint32_t portal, uint32_t word) {
  const std::lock_guard lock(mutex_);
  if (health_ == Health::unplugged) return UINT32_MAX;
  PortalState& state = portals_[portal];
  if (word == 3) return state.fifos.empty() ? 0 : state.fifos.begin()->first + 1;

  const uint32_t byte = 4 * word;
  CHECK(byte >= facts_.method_bytes && byte < facts_.window_bytes &&
        byte % facts_.method_bytes <= 4);
  const uint32_t method = byte / facts_.method_bytes - 1;
  if (byte % facts_.method_bytes == 4) {
    const bool full = ++polls_for_room_ % 97 == 0;
    state.method_with_room = full ? std::nullopt : std::optional(method);
    return full ? 0 : 1;
  }
  const uint32_t value = pop_word(state.fifos[method]);
  if (state.fifos[method].empty()) state.fifos.erase(method);
  update_interrupt(state);
  return value;
}

void BoardModel::store(uint32_t portal, uint32_t word, uint32_t value) {
  const std::lock_guard lock(mutex_);
  if (health_ == Health::unplugged) return;
  PortalState& state = portals_[portal];
  if (word == 1) {
    state.interrupts_enabled = value == 1;
    return update_interrupt(state);
  }
  const uint32_t byte = 4 * word;
  CHECK(byte >= facts_.method_bytes && byte < facts_.window_bytes &&
        byte % facts_.method_bytes == 0);
  const uint32_t method = byte / facts_.method_bytes - 1;
  EXPECT_EQ(state.method_with_room, method) << "a request went into a FIFO that may be full";
  state.fifos[method].push_back(value);
  if (state.fifos[method].size() < request_words(portal, method)) return;

  std::deque<uint32_t> words = std::move(state.fifos.extract(method).mapped());
  state.method_with_room.reset();
  if (portal == bitstream_.request_portal) return take_request(method, std::move(words));
  CHECK(portal == bitstream_.mmu_request_portal);
  if (health_ == Health::working) take_mmu_request(method, words);
}

// Only the kernel knows where memory lies, so a program can but set a region that is empty.
void BoardModel::take_mmu_request(uint32_t method, const std::deque<uint32_t>& words) {
  if (method == 1) {
    EXPECT_TRUE(
        std::all_of(words.begin() + 1, words.end(), [](uint32_t word) { return word == 0; }));
    unmap(words[0]);
    return push_indication(bitstream_.mmu_indication_portal, 1, {words[0]});
  }
  CHECK(method == 2);
  const uint32_t next = (next_memory_id_ + 1) % kMemoryIds;
  if (memory_ids_out_.contains(next)) return;
  memory_ids_out_.insert(next_memory_id_);
  push_indication(bitstream_.mmu_indication_portal, 0, {std::exchange(next_memory_id_, next)});
}

void BoardModel::unmap(uint32_t id) {
  const bool busy = !commands_.empty() || !methods_in_flight_.empty();
  EXPECT_FALSE(busy && health_ == Health::working) << "DMA memory was freed under a working board";
  if (!busy) memory_.erase(id);
}

Result<> BoardModel::send_memory(uint32_t portal, int memory_fd, uint32_t id) {
  const std::lock_guard lock(mutex_);
  CHECK(portal == bitstream_.mmu_request_portal && id < kMemoryIds);
  // The MMU takes any id, but a module that gives ids back must be given one that is out.
  EXPECT_TRUE(!facts_.close_returns_ids || memory_ids_out_.contains(id));
  const FileDescriptor file(::dup(memory_fd));
  const auto bytes = static_cast<size_t>(::lseek(file.get(), 0, SEEK_END));
  TRY_ASSIGN(SharedMapping mapping, SharedMapping::of(file, bytes));
  memory_.erase(id);
  memory_.emplace(id, std::move(mapping));
  if (health_ == Health::working) push_indication(bitstream_.mmu_indication_portal, 1, {id});
  return {};
}

void BoardModel::close(uint32_t portal) {
  const std::lock_guard lock(mutex_);
  portals_[portal].is_open = false;
  if (portal != bitstream_.mmu_request_portal || !facts_.close_returns_ids) return;
  for (const uint32_t id : std::exchange(memory_ids_out_, {})) unmap(id);
}

size_t BoardModel::request_words(uint32_t portal, uint32_t method) const {
  constexpr std::array<size_t, 8> kSingleNode = {5, 5, 4, 3, 3, 1, 1, 2};
  constexpr std::array<size_t, 11> kMultiNode = {6, 6, 5, 1, 1, 1, 1, 2, 3, 1, 1};
  if (portal == bitstream_.mmu_request_portal) return facts_.mmu_request_words.at(method);
  return bitstream_.nodes > 0 ? kMultiNode.at(method) : kSingleNode.at(method);
}

void BoardModel::take_request(uint32_t method, std::deque<uint32_t> words) {
  if (method <= 2) return take_command(method, std::move(words));
  if (method == 3 || method == 4) {
    auto& references = method == 3 ? sources_ : sinks_;
    if (bitstream_.nodes == 0) references.at(words[2]) = {words[0], words[1]};
    for (uint32_t tag = 0; bitstream_.nodes > 0 && tag < kTags; ++tag) {
      references.at(tag) = {words[0], tag << 14};
    }
  }
  if (method == 5) started_ = true;
  if (method == 9) node_id_ = words[0];
}

void BoardModel::take_command(uint32_t method, std::deque<uint32_t> words) {
  CHECK(started_);
  Command command{.method = method};
  BlockAddress& block = command.address.block;
  if (bitstream_.nodes > 0) block.board = pop_word(words) - bitstream_.first_node;
  block.bus = pop_word(words);
  block.chip = pop_word(words);
  block.block = pop_word(words);
  if (method != 2) command.address.page = pop_word(words);
  command.tag = pop_word(words);
  commands_.push_back(command);
  changed_.notify_all();
}

void BoardModel::push_indication(uint32_t portal, uint32_t method,
                                 const std::vector<uint32_t>& words) {
  std::deque<uint32_t>& fifo = portals_[portal].fifos[method];
  fifo.insert(fifo.end(), words.begin(), words.end());
  update_interrupt(portals_[portal]);
}

void BoardModel::update_interrupt(PortalState& portal) {
  eventfd_t ignored = 0;
  if (portal.interrupts_enabled && !portal.fifos.empty()) {
    ::eventfd_write(portal.interrupt.get(), 1);
  } else {
    ::eventfd_read(portal.interrupt.get(), &ignored);
  }
}

ByteSpan BoardModel::dma_window(DmaReference reference) {
  const ByteSpan memory = memory_.at(reference.id).bytes();
  CHECK(reference.offset + kDmaPageBytes <= memory.size());
  return memory.subspan(reference.offset, kDmaPageBytes);
}

// One completion at a time, so that the host's requests mingle with them.
void BoardModel::work(const std::stop_token& stop) {
  const auto has_work = [this] {
    return health_ == Health::working && (!commands_.empty() || !methods_in_flight_.empty());
  };
  while (true) {
    std::unique_lock lock(mutex_);
    if (!changed_.wait(lock, stop, has_work)) return;
    for (const Command& command : std::exchange(commands_, {})) issue(command);
    const size_t before = methods_in_flight_.size();
    CHECK(flash_time_.run_until([&] { return methods_in_flight_.size() < before; }));
  }
}

void BoardModel::issue(const Command& command) {
  CHECK(methods_in_flight_.emplace(command.tag, command.method).second);
  const Tag tag{command.tag};
  Bytes& page = pages_.at(command.tag);
  page.assign(kStoredPageBytes, 0);
  if (command.method == 0) {
    flash_.device().read_page(command.address, tag, page);
  } else if (command.method == 1) {
    copy_bytes(dma_window(sources_.at(command.tag)).first(kStoredPageBytes), page);
    flash_.device().write_page(command.address, tag, page);
  } else {
    flash_.device().erase_block(command.address.block, tag, CellMode::native);
  }
}

void BoardModel::acknowledge(const Completion& completion) {
  const auto tag = static_cast<uint32_t>(completion.tag);
  const uint32_t method = methods_in_flight_.extract(tag).mapped();
  std::vector<uint32_t> words = {tag};
  if (method == 0) {
    const ByteSpan window = dma_window(sinks_.at(tag));
    std::fill(window.begin(), window.end(), 0xFF);
    copy_bytes(pages_.at(tag), window);
  }
  if (method == 2) words.push_back(succeeded(completion.status) ? 0 : 1);
  push_indication(bitstream_.indication_portal, method, words);
}

}  // namespace barefs::drivers
