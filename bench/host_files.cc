#include "bench/host_files.h"

#include <fcntl.h>
#include <sys/sendfile.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <vector>

#include "base/random.h"
#include "base/try.h"

namespace barefs::bench {
namespace {

using DirectoryEntry = std::filesystem::directory_entry;

constexpr int kNewFile = O_WRONLY | O_CREAT | O_EXCL;

Failure fail_on(const std::string& path, std::error_code code) {
  return fail(code.value(), "{}: {}", path, code.message());
}

double fraction_of(uint64_t part, uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(std::max({part, whole, uint64_t{1}}));
}

std::vector<DirectoryEntry> entries_below(const std::string& directory, std::error_code& code) {
  std::vector<DirectoryEntry> entries;
  for (std::filesystem::recursive_directory_iterator at(directory, code), end; !code && at != end;
       at.increment(code)) {
    entries.push_back(*at);
  }
  std::sort(entries.begin(), entries.end());
  return entries;
}

// 0 for all but regular files.
uint64_t length_of(const DirectoryEntry& entry) {
  std::error_code code;
  if (entry.is_symlink(code)) return 0;
  const uint64_t length = entry.file_size(code);
  return code ? 0 : length;
}

Result<> copy_range(const FileDescriptor& from, const FileDescriptor& to, off_t offset, off_t end,
                    const std::function<Result<>(uint64_t offset)>& reached) {
  if (::lseek(to.get(), offset, SEEK_SET) < 0) return fail_errno("seek");
  while (offset < end) {
    const size_t piece = std::min(static_cast<size_t>(end - offset), 16 * kMiB);
    const ssize_t sent = ::sendfile(to.get(), from.get(), &offset, piece);
    if (sent < 0) return fail_errno("copying");
    if (sent == 0) return fail(EIO, "a file shrank while it was copied");
    TRY(reached(static_cast<uint64_t>(offset)));
  }
  return {};
}

Result<> copy_with_holes(const std::string& from, const std::string& to,
                         const Heartbeat& heartbeat) {
  TRY_ASSIGN(const FileDescriptor source, FileDescriptor::open(from, O_RDONLY));
  TRY_ASSIGN(const FileDescriptor target, FileDescriptor::open(to, kNewFile));
  const off_t size = ::lseek(source.get(), 0, SEEK_END);
  if (::ftruncate(target.get(), size) != 0) return fail_errno(to);
  const auto reached = [&](uint64_t offset) {
    return heartbeat(fraction_of(offset, static_cast<uint64_t>(size)));
  };
  for (off_t hole = 0, data = 0; (data = ::lseek(source.get(), hole, SEEK_DATA)) >= 0;) {
    hole = ::lseek(source.get(), data, SEEK_HOLE);
    if (hole < 0) return fail_errno(from);
    TRY(copy_range(source, target, data, hole, reached));
  }
  if (errno != ENXIO) return fail_errno(from);
  if (::fsync(target.get()) != 0) return fail_errno(to);
  return {};
}

}  // namespace

Result<> make_directories(const std::string& path) {
  std::error_code code;
  std::filesystem::create_directories(path, code);
  if (code) return fail_on(path, code);
  return {};
}

void remove_tree(const std::string& path) {
  std::error_code ignored;
  std::filesystem::remove_all(path, ignored);
}

bool path_exists(const std::string& path) { return ::access(path.c_str(), F_OK) == 0; }

uint64_t tree_bytes(const std::string& directory) {
  std::error_code ignored;  // The tree may be changing.
  uint64_t total = 0;
  for (const auto& entry : entries_below(directory, ignored)) {
    total += round_up(length_of(entry), 4 * kKiB);
  }
  return total;
}

Result<uint64_t> free_bytes(const std::string& path) {
  std::error_code code;
  const std::filesystem::space_info space = std::filesystem::space(path, code);
  if (code) return fail_on(path, code);
  return space.available;
}

Result<> copy_tree(const std::string& from, const std::string& to, const Heartbeat& heartbeat) {
  std::error_code code;
  const std::vector<DirectoryEntry> entries = entries_below(from, code);
  if (code) return fail_on(from, code);
  const uint64_t total = tree_bytes(from);
  uint64_t copied = 0;
  for (const DirectoryEntry& entry : entries) {
    const std::string path = std::filesystem::path(to) / entry.path().lexically_relative(from);
    if (entry.is_directory(code)) {
      TRY(make_directories(path));
      continue;
    }
    TRY_ASSIGN(const FileDescriptor source, FileDescriptor::open(entry.path(), O_RDONLY));
    TRY_ASSIGN(const FileDescriptor target, FileDescriptor::open(path, kNewFile));
    const uint64_t length = length_of(entry);
    TRY(copy_range(source, target, 0, static_cast<off_t>(length), [&](uint64_t offset) {
      return heartbeat(fraction_of(copied + offset, total));
    }));
    copied += length;
  }
  return {};
}

Result<> copy_tree_as_it_is(const std::string& from, const std::string& to,
                            const Heartbeat& heartbeat) {
  constexpr double kGuessedBytesPerSecond = 200e6;
  TRY_ASSIGN(Process copier, Process::start({"cp", "-a", "--", from + "/.", to}));
  TRY(await_program("cp", copier, heartbeat,
                    1 + static_cast<double>(tree_bytes(from)) / kGuessedBytesPerSecond));
  return {};
}

Result<> copy_image(const std::string& from, const std::string& to, const Heartbeat& heartbeat) {
  const std::string draft = fmt::format("{}.{}.new", to, ::getpid());
  remove_tree(to);
  Result<> copied = copy_with_holes(from, draft, heartbeat);
  if (copied && ::rename(draft.c_str(), to.c_str()) != 0) copied = fail_errno(to);
  if (!copied) remove_tree(draft);
  return copied;
}

Result<> write_random_file(const std::string& path, uint64_t bytes, const Heartbeat& heartbeat) {
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(path, kNewFile));
  Random random(bytes);
  Bytes piece(kMiB);
  for (uint64_t offset = 0; offset < bytes; offset += piece.size()) {
    piece.resize(std::min(kMiB, bytes - offset));
    random.fill(piece);
    TRY(file.write_at(offset, piece));
    TRY(heartbeat(fraction_of(offset, bytes)));
  }
  if (::fsync(file.get()) != 0) return fail_errno(path);
  return {};
}

Result<> sync_file_system(const std::string& directory) {
  TRY_ASSIGN(const FileDescriptor root, FileDescriptor::open(directory, O_RDONLY | O_DIRECTORY));
  // Not every kernel passes syncfs on to a FUSE daemon; all pass on the directory's fsync.
  if (::syncfs(root.get()) != 0 || ::fsync(root.get()) != 0) return fail_errno(directory);
  return {};
}

}  // namespace barefs::bench
