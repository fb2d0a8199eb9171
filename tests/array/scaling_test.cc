// Bandwidth in virtual time: what more boards give one host, and what each of several hosts gets.
#include <algorithm>

#include "device-emu/serve/session.h"
#include "tests/rig/rig.h"

namespace barefs::fs {
namespace {

constexpr size_t kRequestBytes = 128 * kKiB;

emu::Profile stock_array(const std::string& name, uint32_t boards, uint64_t board_bytes) {
  return must(emu::make_profile({.profile = name,
                                 .size = std::to_string(boards * board_bytes),
                                 .settings = {fmt::format("boards={}", boards)}}));
}

Task<Result<>> write_in_order(Volume& volume, InodeId file, uint64_t bytes) {
  const Bytes piece = noise(kRequestBytes, 1);
  for (uint64_t offset = 0; offset < bytes; offset += kRequestBytes) {
    CO_TRY(co_await volume.data().write(file, offset, piece));
  }
  co_return co_await volume.data().sync(file);
}

Task<Result<>> read_in_order(Volume& volume, InodeId file, uint64_t bytes) {
  for (uint64_t offset = 0; offset < bytes; offset += kRequestBytes) {
    CO_TRY(co_await volume.data().read(file, offset, kRequestBytes));
  }
  co_return {};
}

Nanos time_to_read_new_file(uint32_t boards) {
  constexpr uint64_t kFileBytes = 64 * kMiB;
  Rig rig(stock_array("bluedbm", boards, 256 * kMiB));
  const InodeId file = rig.create("data");
  must(rig.run(write_in_order(rig.volume(), file, kFileBytes)));
  rig.remount();
  const Nanos start = rig.loop().now();
  must(rig.run(read_in_order(rig.volume(), file, kFileBytes)));
  return rig.loop().now() - start;
}

TEST(Scaling, ANewVolumeReadsThreeAndAHalfTimesAsFastOnFourBoards) {
  EXPECT_LE(time_to_read_new_file(4).count() * 7, time_to_read_new_file(1).count() * 2);
}

// What the server gives a host, without the socket, which needs the real clock.
class PartitionDevice final : public FlashDevice {
 public:
  PartitionDevice(FlashDevice& array, emu::Partition partition)
      : array_(array), partition_(partition) {}

  [[nodiscard]] const Geometry& geometry() const override { return partition_.geometry; }
  void set_completion_handler(CompletionHandler handler) override {
    array_.set_completion_handler(std::move(handler));
  }
  void read_page(PageAddress address, Tag tag, ByteSpan into) override {
    array_.read_page({in_array(address.block), address.page}, tag, into);
  }
  void write_page(PageAddress address, Tag tag, ByteView from) override {
    array_.write_page({in_array(address.block), address.page}, tag, from);
  }
  void erase_block(BlockAddress address, Tag tag, CellMode mode) override {
    array_.erase_block(in_array(address), tag, mode);
  }
  void close_block(BlockAddress address, Tag tag) override {
    array_.close_block(in_array(address), tag);
  }
  void flush(Tag tag) override { array_.flush(tag); }
  [[nodiscard]] bool is_marked_bad(BlockAddress address) const override {
    return array_.is_marked_bad(in_array(address));
  }

 private:
  [[nodiscard]] BlockAddress in_array(BlockAddress address) const {
    return partition_.in_array(geometry().id_of(address));
  }

  FlashDevice& array_;
  emu::Partition partition_;
};

// Four hosts with a volume each, on four boards.
class FourHosts {
 public:
  using Job = Task<Result<>> (*)(Volume&, InodeId, uint64_t);

  explicit FourHosts(const std::string& profile) : store_(stock_array(profile, kHosts, 4 * kGiB)) {
    for (uint32_t index = 0; index < kHosts; ++index) {
      Host& host = hosts_.emplace_back();
      host.device = std::make_unique<PartitionDevice>(
          emulator_.device(index), emu::Partition::of(store_.geometry(), index, kHosts));
      must(loop_.run(mkfs::format(loop_, *host.device, {})));
      host.volume = must(loop_.run(Volume::mount(loop_, *host.device)));
      host.file = must(loop_.run(host.volume->names().create(kRootInode, "f", {S_IFREG}))).id;
    }
  }

  // Runs the job on all hosts at once. Returns the slowest one's rate as a share of the fastest's.
  double evenness_of(Job job) {
    const Nanos start = loop_.now();
    std::vector<Task<Nanos>> runs;
    runs.reserve(hosts_.size());
    for (Host& host : hosts_) runs.push_back(end_of(job(*host.volume, host.file, kFileBytes)));
    std::vector<double> times;
    times.reserve(runs.size());
    for (Task<Nanos>& run : runs) {
      times.push_back(static_cast<double>((loop_.run(std::move(run)) - start).count()));
    }
    return std::ranges::min(times) / std::ranges::max(times);
  }

 private:
  static constexpr uint32_t kHosts = 4;
  static constexpr uint64_t kFileBytes = 32 * kMiB;

  struct Host {
    std::unique_ptr<FlashDevice> device;
    std::unique_ptr<Volume> volume;
    InodeId file{};
  };

  Task<Nanos> end_of(Task<Result<>> job) {
    must(co_await job);
    co_return loop_.now();
  }

  emu::MemoryStore store_;
  EventLoop loop_{Clock::virtual_time};
  emu::Emulator emulator_{loop_, store_};
  std::vector<Host> hosts_;
};

TEST(Scaling, FourHostsShareTheBusesEqually) {
  FourHosts hosts("bluedbm");
  EXPECT_GE(hosts.evenness_of(write_in_order), 0.95);
  EXPECT_GE(hosts.evenness_of(read_in_order), 0.95);
}

// The routers of the two hosts in the middle also carry the data of the two at the ends.
TEST(Scaling, FourHostsThatSaturateTheRoutersStayWithinAQuarterOfEachOther) {
  FourHosts hosts("minflash");
  EXPECT_GE(hosts.evenness_of(write_in_order), 0.95);
  EXPECT_GE(hosts.evenness_of(read_in_order), 0.75);
}

}  // namespace
}  // namespace barefs::fs
