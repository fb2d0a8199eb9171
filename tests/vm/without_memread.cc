// usage: without-memread PROGRAM [ARGUMENT]...
// Runs a program as if on a kernel before 6.1, which answers MTD's MEMREAD with ENOTTY.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <mtd/mtd-user.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstddef>
#include <cstdio>

#include "base/check.h"

int main(int argc, char** argv) {
  CHECK(argc >= 2);
  std::array<sock_filter, 6> filter = {{
      {BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(seccomp_data, nr)},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 3, SYS_ioctl},
      {BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(seccomp_data, args[1])},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, MEMREAD},
      {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ERRNO | ENOTTY},
      {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ALLOW},
  }};
  const sock_fprog program{filter.size(), filter.data()};
  CHECK(::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0);
  CHECK(::ioctl(-1, MEMREAD, nullptr) == -1 && errno == ENOTTY);
  ::execvp(argv[1], argv + 1);
  std::perror(argv[1]);
  return 127;
}
