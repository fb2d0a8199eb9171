// What Connectal's kernel modules offer a program: portals, which are windows of 32-bit registers,
// and memory that the board can reach. Tests put a model of the board behind this.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "base/file_descriptor.h"
#include "base/result.h"

namespace barefs::drivers {

class PortalRegisters {
 public:
  PortalRegisters() = default;
  PortalRegisters(const PortalRegisters&) = delete;
  PortalRegisters& operator=(const PortalRegisters&) = delete;
  PortalRegisters(PortalRegisters&&) = delete;
  PortalRegisters& operator=(PortalRegisters&&) = delete;
  virtual ~PortalRegisters() = default;

  virtual uint32_t load(uint32_t word) = 0;
  virtual void store(uint32_t word, uint32_t value) = 0;

  // Readable while an indication waits, if interrupts are enabled.
  [[nodiscard]] virtual int interrupt_fd() const = 0;

  // On the MMU's request portal: has the kernel tell the board where the memory lies. The kernel
  // gives the id back when the portal is closed.
  virtual Result<> send_memory(int memory_fd, uint32_t id) = 0;
};

class ConnectalHost {
 public:
  ConnectalHost() = default;
  ConnectalHost(const ConnectalHost&) = delete;
  ConnectalHost& operator=(const ConnectalHost&) = delete;
  ConnectalHost(ConnectalHost&&) = delete;
  ConnectalHost& operator=(ConnectalHost&&) = delete;
  virtual ~ConnectalHost() = default;

  // For this program alone: EBUSY means that another has it.
  virtual Result<std::unique_ptr<PortalRegisters>> open_portal(uint32_t id) = 0;

  // A descriptor to map.
  virtual Result<FileDescriptor> allocate(size_t bytes) = 0;
};

// The pcieportal and portalmem modules, whose nodes are in `directory`.
std::unique_ptr<ConnectalHost> pcie_host(uint32_t board, uint32_t tile,
                                         std::string directory = "/dev");

}  // namespace barefs::drivers
