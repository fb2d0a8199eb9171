// Short forms of what the tests on a mount do again and again.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdint>
#include <functional>
#include <set>
#include <string>
#include <string_view>

#include "base/file_descriptor.h"
#include "base/process.h"
#include "base/units.h"

namespace barefs {

inline constexpr uid_t kAlice = 61001;  // Each has a group of the same number, and no other.
inline constexpr uid_t kBob = 61002;

inline constexpr int kWriteWithoutAppending = 0x20;  // RWF_NOAPPEND, which older headers lack.

// Of a system call's result: 0, or why it failed.
inline int errno_of(int64_t result) { return result < 0 ? errno : 0; }

int errno_of_open(const std::string& path, int flags);

// These stop the test program if they fail.
FileDescriptor open_file(const std::string& path, int flags, mode_t mode = 0644);
void put_file(const std::string& path, std::string_view contents);
void write_at(const FileDescriptor& file, uint64_t offset, std::string_view contents);
std::string read_at(const FileDescriptor& file, uint64_t offset, size_t size);
std::string contents_of(const std::string& path);
struct stat status_of(const std::string& path);
struct stat status_of(const FileDescriptor& file);
std::set<std::string> names_in(const std::string& directory);
uint64_t free_bytes(const std::string& directory);

inline mode_t mode_of(const std::string& path) { return status_of(path).st_mode & ALLPERMS; }

// Bytes that do not compress.
std::string noise(size_t size, uint64_t seed = 1);

// Runs `action` in a child that is that user, and returns its result, which is below 256.
int as_user(uid_t user, const std::function<int()>& action);
ProcessOutcome run_as_user(uid_t user, const Arguments& arguments);

// While this lives, what the test mounts is seen by it and its children alone.
class PrivateMounts {
 public:
  // Drops other tests' mounts, whose daemons could not leave, but none that holds the path `own`.
  explicit PrivateMounts(const std::string& own);
  PrivateMounts(const PrivateMounts&) = delete;
  PrivateMounts& operator=(const PrivateMounts&) = delete;
  PrivateMounts(PrivateMounts&&) = delete;
  PrivateMounts& operator=(PrivateMounts&&) = delete;
  ~PrivateMounts();

 private:
  FileDescriptor outer_;
  FileDescriptor working_directory_;
};

}  // namespace barefs
