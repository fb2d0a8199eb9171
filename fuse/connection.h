// Carries requests from the kernel to libfuse's handlers, on the event loop. A volume, the FTL's
// disk and the stack "ideal" all use this one transport, so that FUSE costs each of them the same.
//
// This is the one place that sees FUSE's wire format. It supplies what libfuse 3.14 lacks: three
// handshake flags, parallel direct writes, syncfs, O_TMPFILE, and an unmount that can wait for the
// flash.
#pragma once

#include <sys/uio.h>

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "base/event_loop.h"
#include "base/file_descriptor.h"
#include "base/immovable.h"
#include "base/mutex.h"
#include "base/task_group.h"
#include "base/worker_pool.h"
#include "fuse/features.h"
#include "fuse/request_polling.h"
#include "rawflash/flash_queue.h"
#include "rawflash/trace/request_tracer.h"

struct fuse_entry_param;
struct fuse_lowlevel_ops;
struct fuse_req;
struct fuse_session;

namespace barefs::fuse {

class Connection : Immovable {
 public:
  // The most that one request reads or writes. Chips would run dry while the loop took in more.
  static constexpr uint32_t kMaxTransferBytes = 256U << 10;

  using SyncAll = std::function<Task<Result<>>()>;

  // O_TMPFILE reaches the handler `create`, with that flag, and statx(2) the handler `access`,
  // for which a kernel that checks permissions has no other use. The handlers get `file_system`
  // back from file_system().
  Connection(EventLoop& loop, FileDescriptor device, const fuse_lowlevel_ops& handlers,
             void* file_system, SyncAll sync_all, Features features = {});

  // Lets a waiting umount(2) return. On a mount that is still in use, every call fails from here
  // on.
  ~Connection();

  static Connection& of(fuse_req* request);

  // T must be the type that the constructor was given.
  template <class T>
  [[nodiscard]] T& file_system() const {
    return *static_cast<T*>(file_system_);
  }

  [[nodiscard]] const Features& features() const { return features_; }

  // Whether the kernel keeps an uncached handle coherent with its cache, and lets it be mapped.
  // Linux does from 6.6 on.
  [[nodiscard]] bool has_uncached_handles() const { return flags2_to_add_ != 0; }

  // Whether the handshake is over.
  [[nodiscard]] bool live() const { return live_; }

  // Whether the last request has arrived.
  [[nodiscard]] bool ended() const { return ended_; }

  // Whether a request has yet to be read or answered.
  [[nodiscard]] bool is_busy() const;

  // Takes no more requests, though the mount is still in use.
  Task<> hang_up();

  // For a mount that is read-only. The kernel does not tell us of a remount, so `notice` is called
  // before each request that asks for a change, and may pause(). Empty ends that.
  void expect_no_changes(std::function<void()> notice) { on_change_ = std::move(notice); }

  // Leaves the requests that have not reached a handler waiting. They go to `file_system` later.
  void pause();
  void resume(void* file_system);

  // `prepare` is called before the first write_back(), for which see fuse/abort_guard.h.
  void before_first_write_back(std::function<void()> prepare) {
    before_write_back_ = std::move(prepare);
  }

  // Keeps a task that will answer a request.
  void keep(Task<> answering);

  // Ends when every request has been answered.
  Task<> drain() { return answering_.join(); }

  // The kernel hands requests over in order, so a read would wait for a whole burst of asynchronous
  // writes. The long writes that call this go on one at a time, and other requests are taken in
  // between them.
  Task<> give_way(size_t write_bytes);

  // Keeps the data of the write that is being handed over. A large one is not copied.
  [[nodiscard]] Buffer keep_data(const char* data, size_t size) const;

  // Answers `open`, or with an entry `create`. Reads and writes through an uncached handle bypass
  // the kernel's cache, and its writes within a file may be under way together.
  static void reply_opened(fuse_req* request, const fuse_entry_param* entry, uint64_t handle,
                           bool is_uncached);

  // Answers a read. The kernel copies the data meanwhile, so a large reply goes to another thread.
  Task<> reply_with_data(fuse_req* request, std::vector<Buffer> pieces);

  // Asks the kernel to fetch an inode's attributes anew, and returns whether it holds the inode.
  // It does not block.
  bool expire_attributes(uint64_t inode);

  // Makes the kernel send us its dirty pages of a range, and drop the range from its cache. A
  // length of 0 reaches to the end of the file.
  Task<> write_back(uint64_t inode, uint64_t offset, uint64_t length = 0);

  // Requests are traced while this queue is. It must outlast them.
  void trace_with(const FlashQueue& flash) { flash_ = &flash; }

  // For the request that is being handed over.
  [[nodiscard]] TracedRequest trace_request() const;

  // How many requests of each kind have arrived.
  [[nodiscard]] std::map<std::string, uint64_t> request_counts() const;

 private:
  struct ReceiveBuffer;

  static ssize_t send_reply(int fd, iovec* parts, int count, void* self);
  void watch();
  void end();
  bool receive_one();
  ReceiveBuffer& free_buffer();
  void dispatch(ReceiveBuffer& request, size_t size);
  Task<> answer_syncfs(uint64_t unique);

  EventLoop& loop_;
  void* file_system_;
  SyncAll sync_all_;
  Features features_;
  int device_;  // The session closes it.
  fuse_session* session_;
  std::vector<std::shared_ptr<ReceiveBuffer>> buffers_;  // The one in use is last.
  uint32_t flags_to_add_ = 0;                            // To the handshake's reply.
  uint32_t flags2_to_add_ = 0;
  const FlashQueue* flash_ = nullptr;
  uint32_t opcode_ = 0;  // Of the last request.
  bool live_ = false;
  bool ended_ = false;
  bool paused_ = false;
  size_t waiting_bytes_ = 0;  // Of the request in the last buffer, if a pause holds it up.
  std::function<void()> on_change_;
  std::function<void()> before_write_back_;
  std::array<uint64_t, 64> counts_{};  // By opcode.
  WorkerPool writer_back_;             // The kernel keeps its caller until we have taken the pages.
  Mutex writing_back_;
  Mutex giving_way_;
  WorkerPool copier_;
  RequestPolling polling_;
  TaskGroup answering_;
};

}  // namespace barefs::fuse
