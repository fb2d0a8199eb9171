#include "rawflash/drivers/connectal/host.h"

#include <fcntl.h>
#include <sys/ioctl.h>

#include "base/try.h"
#include "rawflash/drivers/device_node.h"
#include "rawflash/drivers/shared_mapping.h"

namespace barefs::drivers {
namespace {

constexpr size_t kPortalWindowBytes = 4096;

// The modules install no headers. These are the calls that they know as PA_MALLOC and
// PCIE_SEND_FD; the second encodes the size of a pointer, not that of its argument.
struct AllocationRequest {
  size_t bytes;
  int cached;
};

struct MemoryHandover {
  int fd;
  int id;
};

constexpr unsigned long kAllocateMemory = _IOR('B', 14, AllocationRequest);
constexpr unsigned long kSendMemory = _IOR(0xB5, 12, void*);

class MappedPortal final : public PortalRegisters {
 public:
  MappedPortal(FileDescriptor node, SharedMapping window)
      : node_(std::move(node)), window_(std::move(window)) {}

  uint32_t load(uint32_t word) override { return words()[word]; }
  void store(uint32_t word, uint32_t value) override { words()[word] = value; }
  [[nodiscard]] int interrupt_fd() const override { return node_.get(); }

  Result<> send_memory(int memory_fd, uint32_t id) override {
    MemoryHandover handover{memory_fd, static_cast<int>(id)};
    if (::ioctl(node_.get(), kSendMemory, &handover) != 0) return fail_errno("PCIE_SEND_FD");
    return {};
  }

 private:
  [[nodiscard]] volatile uint32_t* words() const {
    return reinterpret_cast<volatile uint32_t*>(window_.bytes().data());
  }

  FileDescriptor node_;
  SharedMapping window_;
};

class PcieHost final : public ConnectalHost {
 public:
  PcieHost(uint32_t board, uint32_t tile, std::string directory)
      : board_(board), tile_(tile), directory_(std::move(directory)) {}

  Result<std::unique_ptr<PortalRegisters>> open_portal(uint32_t id) override {
    const std::string path = fmt::format("{}/portal_b{}t{}p{}", directory_, board_, tile_, id);
    Result<FileDescriptor> node = claim_node(path, O_RDWR);
    if (!node && node.error().code == ENOENT) {
      return fail(ENODEV,
                  "there is no {}; program the board, load the pcieportal module, and check the "
                  "tile and the portal ids against the bitstream",
                  path);
    }
    if (!node) return fail(node.error());
    TRY_ASSIGN(SharedMapping window, SharedMapping::of(*node, kPortalWindowBytes));
    return std::make_unique<MappedPortal>(std::move(*node), std::move(window));
  }

  Result<FileDescriptor> allocate(size_t bytes) override {
    const Result<FileDescriptor> allocator =
        FileDescriptor::open(directory_ + "/portalmem", O_RDWR);
    if (!allocator) {
      return fail(allocator.error().code, "{}; is the portalmem module loaded?",
                  allocator.error().describe());
    }
    // DMA over PCIe is coherent with the processor's caches, and uncached pages are slow to copy.
    AllocationRequest request{.bytes = bytes, .cached = 1};
    FileDescriptor memory(::ioctl(allocator->get(), kAllocateMemory, &request));
    if (!memory.valid()) return fail_errno("PA_MALLOC");
    return memory;
  }

 private:
  uint32_t board_;
  uint32_t tile_;
  std::string directory_;
};

}  // namespace

std::unique_ptr<ConnectalHost> pcie_host(uint32_t board, uint32_t tile, std::string directory) {
  return std::make_unique<PcieHost>(board, tile, std::move(directory));
}

}  // namespace barefs::drivers
