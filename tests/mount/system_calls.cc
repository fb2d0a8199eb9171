#include "tests/mount/system_calls.h"

#include <grp.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/statvfs.h>
#include <sys/wait.h>

#include <filesystem>

#include "base/random.h"
#include "daemon/mount_table.h"
#include "tests/support/results.h"
#include "tests/support/test_mount.h"

namespace barefs {

int errno_of_open(const std::string& path, int flags) {
  return error_code(FileDescriptor::open(path, flags));
}

FileDescriptor open_file(const std::string& path, int flags, mode_t mode) {
  return must(FileDescriptor::open(path, flags, mode));
}

void put_file(const std::string& path, std::string_view contents) {
  write_at(open_file(path, O_WRONLY | O_CREAT | O_TRUNC), 0, contents);
}

void write_at(const FileDescriptor& file, uint64_t offset, std::string_view contents) {
  must(file.write_at(offset, bytes_of(contents)));
}

std::string read_at(const FileDescriptor& file, uint64_t offset, size_t size) {
  Bytes bytes(size);
  must(file.read_at(offset, bytes));
  return std::string(text_of(bytes));
}

std::string contents_of(const std::string& path) {
  const FileDescriptor file = open_file(path, O_RDONLY);
  return read_at(file, 0, static_cast<size_t>(status_of(file).st_size));
}

struct stat status_of(const std::string& path) {
  return status_of(open_file(path, O_PATH | O_NOFOLLOW));
}

struct stat status_of(const FileDescriptor& file) {
  struct stat status {};
  CHECK(::fstat(file.get(), &status) == 0);
  return status;
}

std::set<std::string> names_in(const std::string& directory) {
  std::set<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(directory)) {
    CHECK(names.insert(entry.path().filename()).second);
  }
  return names;
}

uint64_t free_bytes(const std::string& directory) {
  struct statvfs space {};
  CHECK(::statvfs(directory.c_str(), &space) == 0);
  return space.f_bavail * space.f_frsize;
}

std::string noise(size_t size, uint64_t seed) {
  Bytes bytes(size);
  Random(seed).fill(bytes);
  return std::string(text_of(bytes));
}

int as_user(uid_t user, const std::function<int()>& action) {
  const pid_t child = ::fork();
  if (child == 0) {
    CHECK(::setgroups(0, nullptr) == 0 && ::setgid(user) == 0 && ::setuid(user) == 0);
    ::_exit(action());
  }
  int status = 0;
  CHECK(::waitpid(child, &status, 0) == child && WIFEXITED(status));
  return WEXITSTATUS(status);
}

ProcessOutcome run_as_user(uid_t user, const Arguments& arguments) {
  const std::string id = std::to_string(user);
  Arguments words{"setpriv",        "--reuid", id,    "--regid", id,
                  "--clear-groups", "env",     "-C/", "HOME=/"};
  words.insert(words.end(), arguments.begin(), arguments.end());
  return must(capture_program(words));
}

PrivateMounts::PrivateMounts(const std::string& own)
    : outer_(open_file("/proc/self/ns/mnt", O_RDONLY)), working_directory_(open_file(".", O_PATH)) {
  CHECK(::unshare(CLONE_NEWNS) == 0 && ::mount("", "/", "", MS_REC | MS_PRIVATE, nullptr) == 0);
  for (const daemon::MountEntry& mount : daemon::read_mount_table()) {
    const bool has_daemon = mount.type.starts_with("fuse") || mount.source.starts_with("/dev/loop");
    const bool is_needed =
        own.starts_with(mount.directory) || barefs_program().starts_with(mount.directory);
    if (has_daemon && !is_needed) ::umount2(mount.directory.c_str(), MNT_DETACH);
  }
}

PrivateMounts::~PrivateMounts() {
  CHECK(::setns(outer_.get(), CLONE_NEWNS) == 0 && ::fchdir(working_directory_.get()) == 0);
}

}  // namespace barefs
