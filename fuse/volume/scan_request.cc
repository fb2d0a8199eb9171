// Answers kScanIoctl.
#include <cstring>

#include "base/try.h"
#include "fs/scan/count_word.h"
#include "fuse/volume/request.h"
#include "fuse/volume/scan_ioctl.h"

namespace barefs::fuse {

Task<Result<>> on_scan(Request request, fs::InodeId id, OpenFlags flags, ByteView input) {
  const bool has_handle = !request.connection().features().no_open;
  if (has_handle && (flags.handle.value_or(0) & OpenFlags::may_read) == 0) co_return fail(EBADF);
  ScanCall call;
  if (input.size() != sizeof(call)) co_return fail(EINVAL);
  std::memcpy(&call, input.data(), sizeof(call));
  if (call.argument_bytes > call.argument.size()) co_return fail(EINVAL);
  if (call.kernel != static_cast<uint32_t>(KernelId::count_word) ||
      (call.flags & ~ScanCall::kOnHost) != 0) {
    co_return fail(EOPNOTSUPP);
  }

  if (!has_handle) {
    const fs::Caller caller = request.caller();
    CO_TRY(co_await request.files().check_readable(caller, id));
  }
  co_await request.collect_cached_writes(id);

  const ByteView argument = ByteView(call.argument).first(call.argument_bytes);
  const Bytes word(argument.begin(), argument.end());
  const fs::ScanOptions options{
      .on_host = (call.flags & ScanCall::kOnHost) != 0,
      .is_interrupted = [request] { return fuse_req_interrupted(request.handle()) != 0; }};
  CO_TRY_ASSIGN(const fs::WordCount found,
                co_await fs::count_word(request.volume(), id, word, options));
  call.count = found.count;
  call.bytes_scanned = found.traffic.bytes_scanned;
  call.bytes_to_host = found.traffic.bytes_to_host;
  fuse_reply_ioctl(request.handle(), 0, &call, sizeof(call));
  co_return {};
}

}  // namespace barefs::fuse
