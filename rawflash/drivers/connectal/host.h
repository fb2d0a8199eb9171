// What Connectal's kernel modules offer a program: portals, which are windows of 32-bit registers,
// and memory that the board can reach. Tests put a model of the board behind this.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "base/file_descriptor.h"
#include "base/immovable.h"
#include "base/result.h"

namespace barefs::drivers {

// A bitstream and the kernel modules that serve it are built from one version of Connectal.
enum class ConnectalVersion : uint8_t {
  january_2015,  // Commit 62a9af99, which the published bitstreams name.
  current,
};

class PortalRegisters : Immovable {
 public:
  virtual ~PortalRegisters() = default;

  virtual uint32_t load(uint32_t word) = 0;
  virtual void store(uint32_t word, uint32_t value) = 0;

  // Readable while an indication waits, if interrupts are enabled.
  [[nodiscard]] virtual int interrupt_fd() const = 0;

  // On the MMU's request portal: has the kernel tell the board where the memory lies. The current
  // kernel module gives the id back when the portal is closed, and that of 2015 does not.
  virtual Result<> send_memory(int memory_fd, uint32_t id) = 0;
};

class ConnectalHost : Immovable {
 public:
  virtual ~ConnectalHost() = default;

  [[nodiscard]] virtual ConnectalVersion version() const = 0;

  // For this program alone: EBUSY means that another has it.
  virtual Result<std::unique_ptr<PortalRegisters>> open_portal(uint32_t id) = 0;

  // A descriptor to map.
  virtual Result<FileDescriptor> allocate(size_t bytes) = 0;
};

// Where the current Connectal puts a design that asks for no other tile.
inline constexpr uint32_t kDefaultTile = 1;

// ioctl(2), with its argument as the number that the kernel sees.
using Ioctl = std::function<int(int fd, unsigned long request, uintptr_t argument)>;
int system_ioctl(int fd, unsigned long request, uintptr_t argument);

// The pcieportal and portalmem modules, whose nodes are in `directory`. The names of the nodes tell
// the version.
std::unique_ptr<ConnectalHost> pcie_host(uint32_t board, uint32_t tile,
                                         std::string directory = "/dev",
                                         Ioctl ioctl = system_ioctl);

}  // namespace barefs::drivers
