// The messages between `barefs emu serve` and its hosts, as docs/served-array.md gives them.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "rawflash/flash_device.h"

namespace barefs::drivers::array {

// The host's first message.
struct Attach {
  uint32_t partition = 0;
  bool read_only = false;
};

Bytes encode_attach(const Attach& attach);
Result<Attach> decode_attach(ByteView message);

// The server's answer: the partition's geometry, sent with the shared memory, or why not.
Bytes encode_welcome(const Result<Geometry>& welcome);
Result<Geometry> decode_welcome(ByteView message);

// Each later message holds up to this many requests, or completions.
inline constexpr size_t kMostRecords = 256;

struct Request {
  enum class Verb : uint8_t { read = 1, program, erase, close, flush, mark_bad };

  Verb verb = Verb::read;
  bool with_spare = false;
  CellMode mode = CellMode::native;
  Tag tag{};        // mark_bad has no tag, and no completion.
  BlockId block{};  // In the partition's own geometry.
  uint32_t page = 0;
};

Bytes encode_requests(std::span<const Request> requests);
Bytes encode_completions(std::span<const Completion> completions);

// Nothing for a malformed message.
std::optional<std::vector<Request>> decode_requests(ByteView message);
std::optional<std::vector<Completion>> decode_completions(ByteView message);

}  // namespace barefs::drivers::array
