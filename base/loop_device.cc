#include "base/loop_device.h"

#include <fcntl.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <sstream>

#include "base/text_file.h"
#include "base/try.h"

namespace barefs {

Result<LoopDevice> LoopDevice::attach(const FileDescriptor& file, const Options& options) {
  TRY_ASSIGN(const FileDescriptor control, FileDescriptor::open("/dev/loop-control", O_RDWR));
  loop_config config{.fd = static_cast<uint32_t>(file.get()), .block_size = options.block_bytes};
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR;
  if (options.direct_io) config.info.lo_flags |= LO_FLAGS_DIRECT_IO;

  // Another process may take a free device between the question and the claim.
  constexpr int kAttempts = 64;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    const int number = ::ioctl(control.get(), LOOP_CTL_GET_FREE);
    if (number < 0) return fail_errno("no loop device is free");
    LoopDevice device{.path = fmt::format("/dev/loop{}", number)};
    Result<FileDescriptor> handle = FileDescriptor::open(device.path, O_RDWR);
    if (!handle && handle.error().code == ENXIO) continue;  // It is being detached.
    TRY_ASSIGN(device.handle, std::move(handle));
    if (::ioctl(device.handle.get(), LOOP_CONFIGURE, &config) == 0) return device;
    if (errno != EBUSY) return fail_errno(device.path);
  }
  return fail(EBUSY, "other programs keep taking the free loop devices; try again");
}

std::string unique_backing_name(const std::string& stem) {
  return fmt::format("{}-{}", stem, ::getpid());
}

// The fields are those of Linux's Documentation/block/stat.rst.
Result<LoopTimes> LoopTimes::of(const std::string& device_path) {
  const std::string path =
      fmt::format("/sys/block/{}/stat", device_path.substr(device_path.rfind('/') + 1));
  TRY_ASSIGN(const std::string text, read_text_file(path));
  std::istringstream words(text);
  std::array<uint64_t, 17> fields{};
  for (uint64_t& field : fields) words >> field;
  if (!words) return fail(ENODATA, "{} does not count flushes", path);
  return LoopTimes{fields[0], fields[3], fields[15], fields[16]};
}

}  // namespace barefs
