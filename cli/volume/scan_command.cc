// `barefs scan`.
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <algorithm>
#include <atomic>
#include <filesystem>
#include <thread>

#include "base/file_descriptor.h"
#include "base/try.h"
#include "cli/commands.h"
#include "cli/text/progress_line.h"
#include "fuse/volume/scan_ioctl.h"
#include "rawflash/scan/kernel.h"

namespace barefs::cli {
namespace {

// A small file lies on few chips, so it takes many at once to keep the boards busy.
constexpr size_t kFilesScannedAtOnce = 32;

struct ScanArguments {
  std::string word;
  std::vector<std::string> paths;
  bool on_host = false;
  bool json = false;
};

struct ScanTotals {
  uint64_t count = 0;
  uint64_t bytes_scanned = 0;
  uint64_t bytes_to_host = 0;
};

Result<fuse::ScanCall> call_for(const ScanArguments& arguments) {
  const std::string& word = arguments.word;
  fuse::ScanCall call{.kernel = static_cast<uint32_t>(KernelId::count_word),
                      .flags = arguments.on_host ? fuse::ScanCall::kOnHost : 0,
                      .argument_bytes = word.size()};
  if (word.empty() || word.size() > call.argument.size()) {
    return fail(EINVAL, "the word has {} bytes, but must have 1 to {}", word.size(),
                call.argument.size());
  }
  if (word.find('\n') != std::string::npos) {
    return fail(EINVAL, "the word has a line break, which makes it two; count one at a time");
  }
  copy_bytes(bytes_of(word), call.argument);
  return call;
}

// As `grep -r`: below a directory, only regular files count, and links are not followed.
Result<> add_files_at(const std::string& path, std::vector<std::string>& files) {
  std::error_code error;
  if (!std::filesystem::is_directory(path, error)) {
    files.push_back(path);
    return {};
  }
  std::filesystem::directory_iterator entry(path, error);
  for (; !error && entry != std::filesystem::directory_iterator(); entry.increment(error)) {
    if (entry->is_symlink(error)) continue;
    if (entry->is_regular_file(error)) {
      files.push_back(entry->path());
    } else if (entry->is_directory(error)) {
      TRY(add_files_at(entry->path(), files));
    }
  }
  if (error) return fail(error.value(), "{}: {}", path, error.message());
  return {};
}

Result<ScanTotals> scan_path(const std::string& path, fuse::ScanCall call) {
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(path, O_RDONLY | O_NONBLOCK));
  struct stat status {};
  struct statfs system {};
  if (::fstat(file.get(), &status) != 0 || ::fstatfs(file.get(), &system) != 0) {
    return fail_errno(path);
  }
  if (!S_ISREG(status.st_mode)) return fail(EINVAL, "{} is not a regular file", path);
  const auto foreign = [&] {
    return fail(ENOTTY, "{} is not on a barefs mount; use grep for it", path);
  };
  if (system.f_type != FUSE_SUPER_MAGIC) return foreign();

  // Hands the daemon what has been changed through a mapping.
  constexpr unsigned kWriteAndWait =
      SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
  if (::sync_file_range(file.get(), 0, 0, kWriteAndWait) != 0) return fail_errno(path);
  if (::ioctl(file.get(), fuse::kScanIoctl, &call) != 0) {
    return errno == ENOTTY || errno == ENOSYS ? foreign() : fail_errno(path);
  }
  return ScanTotals{call.count, call.bytes_scanned, call.bytes_to_host};
}

Result<ScanTotals> scan_paths(const std::vector<std::string>& files, const fuse::ScanCall& call,
                              ProgressLine& line) {
  std::vector<Result<ScanTotals>> scans(files.size());
  std::atomic<size_t> next = 0;
  std::atomic<size_t> done = 0;
  line.show("scanning");
  std::vector<std::jthread> threads(std::min(files.size(), kFilesScannedAtOnce));
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (size_t i = next++; i < files.size(); i = next++) {
        scans[i] = scan_path(files[i], call);
        line.show("scanning", ++done, files.size());
        if (!scans[i]) next = files.size();
      }
    });
  }
  threads.clear();

  ScanTotals totals;
  for (const Result<ScanTotals>& scan : scans) {
    if (!scan) return scan;
    totals.count += scan->count;
    totals.bytes_scanned += scan->bytes_scanned;
    totals.bytes_to_host += scan->bytes_to_host;
  }
  return totals;
}

Result<ScanTotals> scan_all(const ScanArguments& arguments) {
  TRY_ASSIGN(const fuse::ScanCall call, call_for(arguments));
  ProgressLine line("listing files");
  std::vector<std::string> files;
  for (const std::string& path : arguments.paths) TRY(add_files_at(path, files));
  return scan_paths(files, call, line);
}

Result<int> run_scan(const ScanArguments& arguments) {
  TRY_ASSIGN(const ScanTotals totals, scan_all(arguments));
  if (arguments.json) {
    fmt::print("{{\"count\": {}, \"bytes_scanned\": {}, \"bytes_to_host\": {}}}\n", totals.count,
               totals.bytes_scanned, totals.bytes_to_host);
  } else {
    fmt::print("{}\n", totals.count);
  }
  return 0;
}

}  // namespace

void add_scan_command(Command& root) {
  auto arguments = std::make_shared<ScanArguments>();
  root.add("scan", "Count a word in files, on the boards where they lie",
           "barefs scan --count needle /mnt/logs")
      .option("--count", "WORD", &arguments->word, "Counts as 'grep -aoF WORD | wc -l' does")
      .required()
      .flag("--host", arguments->on_host, "Read the data, and count on the host")
      .flag("--json", arguments->json, "Print JSON")
      .argument("PATH", &arguments->paths, "Files, or directories to search")
      .runs([arguments] { return run_scan(*arguments); });
}

}  // namespace barefs::cli
