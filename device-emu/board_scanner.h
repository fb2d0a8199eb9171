// Scans on the emulated boards, for one host. The list of extents crosses the fabric, each chip
// reads its share in competition with ordinary requests, the board's decompressor and kernel take
// their time, and the results cross back.
#pragma once

#include <cstdint>
#include <list>
#include <memory>
#include <vector>

#include "device-emu/model/operation.h"
#include "rawflash/scan/scanner.h"

namespace barefs::emu {

struct Hardware;

class BoardScanner final : public FlashScanner {
 public:
  BoardScanner(Hardware& hardware, uint32_t host) : hardware_(hardware), host_(host) {}

  Task<Result<ScanReply>> scan(ScanRequest request) override;

 private:
  struct Job;
  struct PageBuffer;
  using Share = std::vector<size_t>;  // Indexes of a request's extents.

  Task<> run(Job& job, Nanos arrival);
  Task<> scan_board(Job& job, uint32_t board, std::vector<Share> by_chip);
  Task<> scan_chip(Job& job, Share share);
  Task<Result<Bytes>> read_extent(Job& job, const ScanExtent& extent, PageBuffer& page);
  Task<> read_page(Operation& operation);

  Hardware& hardware_;
  uint32_t host_;
  std::list<std::shared_ptr<Job>> jobs_;  // A job runs on, even if its caller gives up.
};

}  // namespace barefs::emu
