// The stack "ideal": a FUSE file system in memory, which waits one flash read for each read and one
// fast program for each sync, and for nothing else. No request waits for another.
//
// It bounds what a FUSE file system could do on the same flash, so it must pay what barefs pays for
// FUSE. It therefore runs on barefs's own connection, with the same handshake and caching.
#pragma once

#include <cstdint>
#include <memory>

#include "base/event_loop.h"
#include "base/file_descriptor.h"
#include "base/request_latencies.h"
#include "bench/ideal/flash_waits.h"
#include "bench/ideal/memory_tree.h"
#include "fuse/connection.h"

namespace barefs::bench {

// What the requests of one mount share.
class IdealFs {
 public:
  IdealFs(EventLoop& loop, MemoryTree contents, FlashWaits waits)
      : tree(std::move(contents)), loop_(loop), waits_(waits) {}

  Task<> wait_for_read();

  // Begins the program that a sync of the node waits for. barefs does so at a write, if it expects
  // a sync to follow, and would beat a bound that waited for the sync to arrive.
  void start_program(MemoryNode& node);

  // Ends with the program that covers the node's last change, which it begins if need be.
  Task<> sync(MemoryNode& node);

  // For syncfs(2).
  Task<Result<>> sync_all();

  MemoryTree tree;
  RequestLatencies latencies;
  uint64_t bytes_read = 0;
  uint64_t bytes_written = 0;

 private:
  Task<> wait_until(Nanos when);

  EventLoop& loop_;
  FlashWaits waits_;
};

// Answers the kernel from `files` until it is destroyed. `device` is from fuse::mount_in_kernel().
std::unique_ptr<fuse::Connection> connect_ideal_fs(EventLoop& loop, IdealFs& files,
                                                   FileDescriptor device, fuse::Features features);

}  // namespace barefs::bench
