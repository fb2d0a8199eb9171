#include "rawflash/drivers/connectal/host.h"

#include <fcntl.h>
#include <sys/ioctl.h>

#include <filesystem>

#include "base/try.h"
#include "rawflash/drivers/device_node.h"
#include "rawflash/drivers/shared_mapping.h"

namespace barefs::drivers {
namespace {

constexpr size_t kPortalWindowBytes = 4096;
constexpr size_t kPortalWindowBytesOf2015 = 65536;

// The modules install no headers. These are the calls that they know as PA_MALLOC and
// PCIE_SEND_FD; the second encodes the size of a pointer, not that of its argument. In 2015
// PA_MALLOC took the length itself, in place of a pointer to a request.
struct AllocationRequest {
  size_t bytes;
  int cached;
};

struct MemoryHandover {
  int fd;
  int id;
};

constexpr unsigned long kAllocateMemory = _IOR('B', 14, AllocationRequest);
constexpr unsigned long kAllocateMemoryOf2015 = _IOR('B', 14, unsigned long);
constexpr unsigned long kSendMemory = _IOR(0xB5, 12, void*);

class MappedPortal final : public PortalRegisters {
 public:
  MappedPortal(FileDescriptor node, SharedMapping window, Ioctl ioctl)
      : node_(std::move(node)), window_(std::move(window)), ioctl_(std::move(ioctl)) {}

  uint32_t load(uint32_t word) override { return words()[word]; }
  void store(uint32_t word, uint32_t value) override { words()[word] = value; }
  [[nodiscard]] int interrupt_fd() const override { return node_.get(); }

  Result<> send_memory(int memory_fd, uint32_t id) override {
    MemoryHandover handover{memory_fd, static_cast<int>(id)};
    if (ioctl_(node_.get(), kSendMemory, reinterpret_cast<uintptr_t>(&handover)) != 0) {
      return fail_errno("PCIE_SEND_FD");
    }
    return {};
  }

 private:
  [[nodiscard]] volatile uint32_t* words() const {
    return reinterpret_cast<volatile uint32_t*>(window_.bytes().data());
  }

  FileDescriptor node_;
  SharedMapping window_;
  Ioctl ioctl_;
};

bool has_node_named(const std::string& directory, std::string_view prefix,
                    std::string_view next_characters) {
  std::error_code unreadable;
  for (const auto& entry : std::filesystem::directory_iterator(directory, unreadable)) {
    const std::string name = entry.path().filename();
    if (name.starts_with(prefix) &&
        name.find_first_of(next_characters, prefix.size()) == prefix.size())
      return true;
  }
  return false;
}

// Only one pcieportal module can be loaded, and each version names its nodes in its own way.
ConnectalVersion version_of_nodes(const std::string& directory) {
  const bool is_2015 = has_node_named(directory, "portal", "0123456789") &&
                       !has_node_named(directory, "portal_", "b");
  return is_2015 ? ConnectalVersion::january_2015 : ConnectalVersion::current;
}

class PcieHost final : public ConnectalHost {
 public:
  PcieHost(uint32_t board, uint32_t tile, std::string directory, Ioctl ioctl)
      : board_(board),
        tile_(tile),
        directory_(std::move(directory)),
        ioctl_(std::move(ioctl)),
        version_(version_of_nodes(directory_)) {}

  [[nodiscard]] ConnectalVersion version() const override { return version_; }

  Result<std::unique_ptr<PortalRegisters>> open_portal(uint32_t id) override {
    TRY_ASSIGN(const std::string path, path_of(id));
    Result<FileDescriptor> node = claim_node(path, O_RDWR);
    if (!node && node.error().code == ENOENT) {
      return fail(ENODEV,
                  "there is no {}; program the board, load the pcieportal module, and check the "
                  "tile and the portal ids against the bitstream",
                  path);
    }
    if (!node) return fail(node.error());
    TRY_ASSIGN(SharedMapping window,
               SharedMapping::of(*node, is_2015() ? kPortalWindowBytesOf2015 : kPortalWindowBytes));
    return std::make_unique<MappedPortal>(std::move(*node), std::move(window), ioctl_);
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
    FileDescriptor memory(is_2015() ? ioctl_(allocator->get(), kAllocateMemoryOf2015, bytes)
                                    : ioctl_(allocator->get(), kAllocateMemory,
                                             reinterpret_cast<uintptr_t>(&request)));
    if (!memory.valid()) return fail_errno("PA_MALLOC");
    return memory;
  }

 private:
  [[nodiscard]] bool is_2015() const { return version_ == ConnectalVersion::january_2015; }

  [[nodiscard]] Result<std::string> path_of(uint32_t id) const {
    if (!is_2015()) return fmt::format("{}/portal_b{}t{}p{}", directory_, board_, tile_, id);
    if (board_ != 0 || tile_ != kDefaultTile) {
      return fail(ENODEV,
                  "the pcieportal module that is loaded dates from 2015, and knows neither a "
                  "second board nor tiles; name only connectal:0, without tile=");
    }
    return fmt::format("{}/portal{}", directory_, id);
  }

  uint32_t board_;
  uint32_t tile_;
  std::string directory_;
  Ioctl ioctl_;
  ConnectalVersion version_;
};

}  // namespace

int system_ioctl(int fd, unsigned long request, uintptr_t argument) {
  return ::ioctl(fd, request, argument);
}

std::unique_ptr<ConnectalHost> pcie_host(uint32_t board, uint32_t tile, std::string directory,
                                         Ioctl ioctl) {
  return std::make_unique<PcieHost>(board, tile, std::move(directory), std::move(ioctl));
}

}  // namespace barefs::drivers
