#include "tests/differential/calls.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/codec.h"
#include "tests/differential/actor.h"
#include "tests/differential/state.h"
#include "tests/mount/system_calls.h"

namespace barefs::differential {
namespace {

constexpr uint32_t kNoId = ~0U;

template <class T>
T one_of(Random& random, std::initializer_list<T> choices) {
  return choices.begin()[random.below(choices.size())];
}

std::string random_name(Random& random) {
  return one_of(random, {"a", "a", "a", "b", "b", "d", "d", "e", "d/a", "d/e", "e/a"});
}

size_t random_slot(Random& random) { return random.below(Side().files.size()); }

uint32_t random_id(Random& random) { return kIds.at(random.below(kIds.size())); }

// Mostly generous, or nearly every call would end in EACCES.
mode_t random_mode(Random& random) {
  const auto special = static_cast<mode_t>(random.chance(0.6) ? random.below(8) << 9 : 0);
  const auto any = static_cast<mode_t>(random.below(ACCESSPERMS + 1));
  return special | one_of<mode_t>(random, {0777, 0777, 0767, 0666, 0775, 0755, any});
}

Bytes random_acl(Random& random) {
  Bytes value;
  Encoder out(value);
  out.u32(POSIX_ACL_XATTR_VERSION);
  const auto entry = [&](uint16_t tag, uint32_t id = kNoId) {
    out.u16(tag);
    out.u16(static_cast<uint16_t>(random.chance(0.5) ? 7 : random.below(8)));
    out.u32(id);
  };
  const bool is_extended = random.chance(0.8);
  entry(ACL_USER_OBJ);
  if (is_extended && random.chance(0.7)) entry(ACL_USER, random_id(random));
  entry(ACL_GROUP_OBJ);
  if (is_extended && random.chance(0.5)) entry(ACL_GROUP, random_id(random));
  if (is_extended) entry(ACL_MASK);
  entry(ACL_OTHER);
  return value;
}

std::string random_xattr_name(Random& random) {
  return one_of(random,
                {"user.x", "trusted.x", "security.x", "security.capability", "security.capability",
                 "system.posix_acl_access", "system.posix_acl_access", "system.posix_acl_default"});
}

// `make` is given the path.
template <class Function>
Call on_name(Random& random, std::string_view text, Function make, Kind kind = Kind::plain) {
  const std::string name = random_name(random);
  return {fmt::format("{}: {}", name, text),
          {name},
          [=](Side& side) -> int64_t { return make(side.path(name).c_str()); },
          kind};
}

template <class Function>
Call on_two_names(Random& random, std::string_view text, Function make) {
  const std::string from = random_name(random);
  const std::string to = random_name(random);
  return {fmt::format("{}, {}: {}", from, to, text), {from, to}, [=](Side& side) -> int64_t {
            return make(side.path(from).c_str(), side.path(to).c_str());
          }};
}

template <class Function>
Call on_descriptor(Random& random, std::string_view text, Function make, Kind kind = Kind::plain) {
  const size_t slot = random_slot(random);
  return {fmt::format("descriptor {}: {}", slot, text),
          {std::to_string(slot)},
          [=](Side& side) -> int64_t { return make(side.files.at(slot).get()); },
          kind};
}

Call opening(Random& random) {
  int flags = one_of(random, {O_RDONLY, O_WRONLY, O_RDWR, O_RDWR}) | O_NONBLOCK;
  for (const int flag : {O_CREAT, O_CREAT, O_CREAT, O_APPEND, O_APPEND}) {
    if (random.chance(0.25)) flags |= flag;
  }
  for (const int flag : {O_TRUNC, O_EXCL, O_NOATIME, O_NOFOLLOW}) {
    if (random.chance(0.07)) flags |= flag;
  }
  if (random.chance(0.03)) flags = O_TMPFILE | O_RDWR;
  const std::string name = random_name(random);
  const size_t slot = random_slot(random);
  const mode_t mode = random_mode(random);
  const auto mask = one_of<mode_t>(random, {0, 0, 022, 077});
  return {fmt::format("{}: open {:#o} mode {:o} umask {:o} as {}", name, flags, mode, mask, slot),
          {name},
          [=](Side& side) -> int64_t {
            ::umask(mask);
            FileDescriptor file(::open(side.path(name).c_str(), flags, mode));
            if (!file.valid()) return -1;
            // Writing to a FIFO has nothing to do with the file system, and may raise SIGPIPE.
            struct stat status {};
            if (::fstat(file.get(), &status) == 0 && !S_ISFIFO(status.st_mode)) {
              side.files.at(slot) = std::move(file);
            }
            return 0;
          }};
}

Call naming(Random& random) {
  const mode_t mode = random_mode(random);
  const auto flags = one_of<unsigned>(random, {0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE});
  const size_t slot = random_slot(random);
  const std::string name = random_name(random);
  switch (random.below(12)) {
    case 0:
    case 1:
      return on_name(random, fmt::format("mkdir {:o}", mode),
                     [=](auto path) { return ::mkdir(path, mode); });
    case 2: return on_name(random, "rmdir", ::rmdir);
    case 3:
    case 4:
    case 5: return on_name(random, "unlink", ::unlink);
    case 6: return on_two_names(random, "link", ::link);
    case 7:
      if (random.chance(0.5)) {
        return on_name(random, "symlink to b", [](auto path) { return ::symlink("b", path); });
      }
      return on_name(random, fmt::format("mkfifo {:o}", mode),
                     [=](auto path) { return ::mkfifo(path, mode); });
    case 8:
      return {fmt::format("{}: link descriptor {}", name, slot),
              {std::to_string(slot), name},
              [=](Side& side) -> int64_t {
                return ::linkat(AT_FDCWD, side.path(std::to_string(slot)).c_str(), AT_FDCWD,
                                side.path(name).c_str(), AT_SYMLINK_FOLLOW);
              }};
    default:
      return on_two_names(random, fmt::format("rename {}", flags), [=](auto from, auto to) {
        return ::renameat2(AT_FDCWD, from, AT_FDCWD, to, flags);
      });
  }
}

Call writing(Random& random) {
  const auto offset = static_cast<off_t>(random.below(6000));
  const auto size = static_cast<off_t>(random.between(1, 5000));
  const std::string bytes(static_cast<size_t>(size), static_cast<char>(random.between('a', 'z')));
  const int flags = one_of(random, {0, 0, 0, RWF_APPEND, kWriteWithoutAppending});
  const int action = one_of(random, {0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_ZERO_RANGE,
                                     FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE});
  constexpr Kind kKind = Kind::writes_through_descriptor;
  switch (random.below(6)) {
    case 0:
      return on_name(random, fmt::format("truncate {}", size),
                     [=](auto path) { return ::truncate(path, size); });
    case 1:
      return on_descriptor(random, fmt::format("ftruncate {}", size),
                           [=](int fd) { return ::ftruncate(fd, size); });
    case 2:
      return on_descriptor(
          random, fmt::format("fallocate {} {}+{}", action, offset, size),
          [=](int fd) { return ::fallocate(fd, action, offset, size); }, kKind);
    default:
      return on_descriptor(
          random, fmt::format("pwritev2 {}+{} flags {:#x}", offset, size, flags),
          [=, data = bytes](int fd) {
            const iovec part{const_cast<char*>(data.data()), data.size()};
            return ::pwritev2(fd, &part, 1, offset, flags);
          },
          kKind);
  }
}

Call changing_mode(Random& random) {
  const mode_t mode = random_mode(random);
  const std::string text = fmt::format("chmod {:o}", mode);
  if (random.chance(0.7))
    return on_name(random, text, [=](auto path) { return ::chmod(path, mode); });
  return on_descriptor(random, text, [=](int fd) { return ::fchmod(fd, mode); });
}

Call changing_owner(Random& random) {
  const uint32_t user = random.chance(0.5) ? kNoId : random_id(random);
  const uint32_t group = random.chance(0.5) ? kNoId : random_id(random);
  const std::string text =
      fmt::format("chown {}:{}", static_cast<int>(user), static_cast<int>(group));
  const Kind kind = user == kNoId && group == kNoId ? Kind::chowns_nothing : Kind::plain;
  if (random.chance(0.3)) {
    return on_descriptor(
        random, text, [=](int fd) { return ::fchown(fd, user, group); }, kind);
  }
  const auto change = random.chance(0.5) ? ::chown : ::lchown;
  return on_name(
      random, text, [=](auto path) { return change(path, user, group); }, kind);
}

Call changing_times(Random& random) {
  const auto time = [&] {
    return timespec{static_cast<time_t>(random.below(kLatestChosenTime)),
                    one_of<long>(random, {0, UTIME_NOW, UTIME_NOW, UTIME_OMIT})};
  };
  const std::array times{time(), time()};
  return on_name(random, fmt::format("utimensat {} {}", times[0].tv_nsec, times[1].tv_nsec),
                 [=](auto path) { return ::utimensat(AT_FDCWD, path, times.data(), 0); });
}

Call changing_xattr(Random& random) {
  const std::string name = random_xattr_name(random);
  if (random.chance(0.25)) {
    return on_name(
        random, "removexattr " + name, [=](auto path) { return ::removexattr(path, name.c_str()); },
        name.ends_with("default") ? Kind::answered_by_kernel : Kind::plain);
  }
  Bytes value{1, 0, 0, 2, 1};  // A file capability of revision 2, which does for the others too.
  value.resize(20);
  if (name.starts_with("system.")) value = random_acl(random);
  const auto flags = one_of<int>(random, {0, 0, 0, XATTR_CREATE, XATTR_REPLACE});
  return on_name(random, fmt::format("setxattr {} flags {}", name, flags), [=](auto path) {
    return ::setxattr(path, name.c_str(), value.data(), value.size(), flags);
  });
}

// Mostly it clears them, or soon nothing could be changed at all.
Call changing_flags(Random& random) {
  const auto wanted = one_of<uint32_t>(
      random, {0, 0, 0, 0, FS_IMMUTABLE_FL, FS_APPEND_FL, FS_APPEND_FL, FS_NODUMP_FL,
               FS_IMMUTABLE_FL | FS_APPEND_FL, FS_IMMUTABLE_FL | FS_NOATIME_FL});
  const auto chattr = [=](int fd) {
    uint32_t flags = 0;
    if (::ioctl(fd, FS_IOC_GETFLAGS, &flags) != 0) return -1;
    flags = (flags & FS_EXTENT_FL) | wanted;
    return ::ioctl(fd, FS_IOC_SETFLAGS, &flags);
  };
  const std::string text = fmt::format("chattr {:#x}", wanted);
  if (random.chance(0.5)) return on_descriptor(random, text, chattr);
  return on_name(random, text, [=](auto path) {
    const FileDescriptor file(::open(path, O_RDONLY | O_NONBLOCK));
    return file.valid() ? chattr(file.get()) : -1;
  });
}

Call asking(Random& random) {
  const std::string name = random_xattr_name(random);
  const int rights = one_of(random, {R_OK, W_OK, X_OK});
  switch (random.below(3)) {
    case 0:
      return on_name(random, "getxattr " + name,
                     [=](auto path) { return ::getxattr(path, name.c_str(), nullptr, 0); });
    case 1: return on_name(random, "listxattr", [](auto path) { return ::listxattr(path, {}, 0); });
    default:
      return on_name(
          random, fmt::format("access {}", rights),
          [=](auto path) { return ::faccessat(AT_FDCWD, path, rights, AT_EACCESS); },
          rights == W_OK ? Kind::answered_by_kernel : Kind::plain);
  }
}

}  // namespace

std::string Side::path(const std::string& name) const {
  if (std::isdigit(name.front()) == 0) return root + "/" + name;
  return fmt::format("/proc/self/fd/{}", files.at(std::stoul(name)).get());
}

Call random_call(Random& random) {
  return one_of(random,
                {opening, opening, opening, naming, naming, naming, writing, writing, writing,
                 changing_mode, changing_mode, changing_owner, changing_owner, changing_times,
                 changing_xattr, changing_xattr, changing_flags, asking})(random);
}

}  // namespace barefs::differential
