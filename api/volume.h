// A barefs volume inside your own program, with no mount and no kernel in between.
//
//   Result<Volume> volume = Volume::open("/dev/mtd0");
//   Result<File> file = volume->open_file("/log", {.write = true, .create = true});
//   file->append("started\n");
//   file->sync();
//
// - Each call blocks until it is done. Any number of threads may call at once, on one Volume and
//   on one File too. Only moving or destroying an object needs it to be otherwise unused.
// - A failure is a Result with the errno that the like system call would give on a mount, and a
//   message that names the path or the device. A closed or moved-from object fails with EBADF.
// - The rules are those that root meets on a mount. So modes and ACLs are stored and inherited but
//   refuse nothing, while the immutable and append-only flags hold.
// - Every path starts at the volume's root, with or without a leading slash, and so does a symbolic
//   link's absolute target. No path leads out of the volume.
// - A release may add members to the end of a structure, and values to an enumeration. So fill
//   structures by name, and give each switch a default.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"

namespace barefs {

namespace api {
class Session;  // Internal to barefs.
}

// A moment in UTC, counted from 1970.
struct FileTime {
  int64_t seconds = 0;
  uint32_t nanoseconds = 0;  // Below 1,000,000,000.

  bool operator==(const FileTime&) const = default;
};

enum class FileType : uint8_t {
  regular,
  directory,
  symlink,
  fifo,
  socket,
  character_device,
  block_device,
};

struct FileStatus {
  uint64_t inode = 0;
  FileType type = FileType::regular;
  uint32_t permissions = 0;  // The twelve bits of chmod(2).
  uint32_t uid = 0;
  uint32_t gid = 0;
  uint32_t links = 0;
  uint32_t flags = 0;            // As for FS_IOC_GETFLAGS.
  uint64_t size = 0;             // In bytes; of a directory, its number of entries.
  uint64_t allocated_bytes = 0;  // Written or reserved, before compression.
  uint32_t device_major = 0;
  uint32_t device_minor = 0;
  FileTime accessed{};
  FileTime modified{};
  FileTime changed{};
  FileTime created{};
};

// What is left empty stays as it is. Giving an owner or a group drops set-id bits and file
// capabilities, as chown(2) does, but permissions that are given with it are set as they are.
struct FileChange {
  std::optional<uint32_t> permissions{};
  std::optional<uint32_t> uid{};
  std::optional<uint32_t> gid{};
  std::optional<FileTime> accessed{};
  std::optional<FileTime> modified{};
};

struct DirectoryEntry {
  std::string name{};
  FileType type = FileType::regular;
  uint64_t inode = 0;
};

// Whether a call on a path that ends in a symbolic link means the link's target or the link.
enum class LastLink : uint8_t { follow, keep };

enum class RenameMode : uint8_t { replace, no_replace, exchange };

enum class XattrMode : uint8_t { create_or_replace, create, replace };

// How long a file's data will live before it is deleted or overwritten, beside the volume's other
// data. Data with different lifetimes goes to different erase blocks, so that less of it has to be
// moved to free a block. A wrong hint costs only speed and wear.
enum class Lifetime : uint8_t { unknown, shortest, shorter, longer, longest };

// Every open file can be read.
struct OpenOptions {
  bool write = false;
  bool create = false;     // Makes the file if it is missing.
  bool exclusive = false;  // With `create`: fails with EEXIST if the name is taken.
  bool truncate = false;   // Needs `write`.

  // With `write`: the file is written only through append(). An append-only file demands it.
  bool append_only = false;

  uint32_t permissions = 0644;            // Of a new file. No umask applies.
  LastLink last_link = LastLink::follow;  // With `keep`, a link fails with ELOOP.
};

// An open regular file or directory. It stays usable when it loses its last name, and its space is
// freed when it is closed. It may outlive its Volume, and is then closed.
class File {
 public:
  File();
  File(File&& other) noexcept;
  File& operator=(File&& other) noexcept;
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  // Yields how many bytes were read, which is fewer than asked for only at the end of the file.
  // Damaged data fails with EIO, in units of 4 KiB.
  Result<size_t> read(uint64_t offset, ByteSpan into) const;

  // Writes every byte, or fails; a first part may then have been written. A write of up to 64 KiB
  // whose offset and length are multiples of 4 KiB is all or nothing, over a power cut too.
  Result<> write(uint64_t offset, ByteView bytes) const;
  Result<> write(uint64_t offset, std::string_view text) const;

  // Writes at the end, and yields the offset of the first byte. Appends never overlap or mingle.
  Result<uint64_t> append(ByteView bytes) const;
  Result<uint64_t> append(std::string_view text) const;

  // Makes this file's data safe from a power cut, and every change so far to any name or attribute.
  Result<> sync() const;

  Result<> truncate(uint64_t size) const;

  // Promises space, so that writes to the range cannot fail with ENOSPC. The size stays as it is.
  Result<> reserve(uint64_t offset, uint64_t length) const;

  // Makes the range read as zeros, and frees its space. The size stays as it is.
  Result<> punch_hole(uint64_t offset, uint64_t length) const;

  // As SEEK_DATA and SEEK_HOLE of lseek(2), which fail with ENXIO if nothing follows.
  Result<uint64_t> next_data(uint64_t offset) const;
  Result<uint64_t> next_hole(uint64_t offset) const;

  Result<FileStatus> stat() const;
  Result<> change(const FileChange& change) const;

  // Applies to what is written from now until the file's last File is closed. It is not stored.
  Result<> set_lifetime(Lifetime lifetime) const;

  // Does not sync. The destructor closes too.
  Result<> close() const;

 private:
  friend class Volume;
  struct Handle;

  File(std::shared_ptr<api::Session> session, uint64_t number, std::string_view path);

  std::unique_ptr<Handle> handle_;
};

using VolumeUuid = std::array<uint8_t, 16>;

struct FormatOptions {
  std::string label{};               // Up to 64 bytes.
  std::optional<VolumeUuid> uuid{};  // Random if not given.
  bool overwrite = false;            // Otherwise a device that holds anything fails with EEXIST.

  // As --parity and --spare of mkfs.barefs.
  uint32_t parity = 0;
  uint32_t spare_percent = 10;

  // The root directory's owner, which by default is the process's effective user and group.
  std::optional<uint32_t> uid{};
  std::optional<uint32_t> gid{};

  // For an image that has to be created, as --profile, --size, --set and --seed of mkfs.barefs.
  std::optional<std::string> profile{};
  std::optional<std::string> size{};
  std::vector<std::string> settings{};
  std::optional<uint64_t> seed{};
};

// Most of these are mount options too, and mean the same.
struct VolumeOptions {
  bool read_only = false;  // Writes nothing at all, and shares the device with other readers.
  bool compress = true;
  bool deduplicate = true;
  bool verify = false;       // Reads each program back.
  bool access_times = true;  // As `relatime`; false is `noatime`.

  // How long a change that nobody syncs may stay in memory, from 1 to 86,400,000.
  uint32_t commit_milliseconds = 2000;

  // For the volume's buffers and caches, as `memory=`. With 0 it follows the volume's size.
  uint64_t memory_bytes = 0;

  // The owner of new files, which by default is the process's effective user and group.
  std::optional<uint32_t> uid{};
  std::optional<uint32_t> gid{};

  bool timing = true;     // For an image: it takes as long as the flash that it models.
  bool hostsync = false;  // For an image: what is synced also survives a crash of the host.
};

struct VolumeStatus {
  std::string label{};
  VolumeUuid uuid{};
  uint64_t usable_bytes = 0;
  uint64_t used_bytes = 0;
  uint64_t files = 0;  // Of every type.

  // A volume that is damaged or worn out turns read-only by itself, and then gives the reason.
  bool read_only = false;
  std::string read_only_reason{};

  // As in `barefs health`. There are no problems while the volume is well.
  std::vector<std::string> problems{};
  uint32_t reserve_blocks = 0;
  double life_used_percent = 0;
  uint64_t damaged_files = 0;

  uint32_t page_bytes = 0;
  uint32_t block_bytes = 0;

  // Since the volume was opened.
  uint64_t bytes_read = 0;
  uint64_t bytes_written = 0;
  uint64_t bytes_moved = 0;  // By the garbage collector.
  uint64_t pages_read = 0;
  uint64_t pages_programmed = 0;
  uint64_t blocks_erased = 0;
};

// As -n, -p and -y of fsck.barefs.
enum class RepairMode : uint8_t { none, lossless, all };

struct CheckOptions {
  bool read_data = false;  // Checks file data too. RepairMode::all implies it.
  RepairMode repair = RepairMode::none;
};

struct CheckFinding {
  std::string problem{};      // Its kind, as in the JSON of fsck.barefs.
  std::string description{};  // One line for people.
  bool is_error = false;      // Otherwise it is only a note.
  bool is_loss = false;       // Its repair gives something up.
  std::string path{};         // Empty unless it is about a file that has a name.
  uint64_t offset = 0;
  uint64_t length = 0;  // 0 unless it is about a range of that file.
};

struct CheckReport {
  bool clean = false;     // No error was found. A volume that has only lost power is clean.
  bool repaired = false;  // There were errors, and none is left.
  uint64_t errors = 0;
  uint64_t losses = 0;
  std::vector<CheckFinding> findings{};  // The first 100,000.
};

// An open volume. It has threads of its own, so a child of fork(2) cannot use it.
class Volume {
 public:
  // A device is an emulator image, /dev/mtdN, a zoned block device, connectal:N or
  // array:SOCKET:PARTITION. One that is mounted or open fails with EBUSY, unless both only read.

  // Makes an empty volume. An image that does not exist is created.
  static Result<> format(const std::string& device, const FormatOptions& options = {});

  // Damage is a finding, not a failure.
  static Result<CheckReport> check(const std::string& device, const CheckOptions& options = {});

  // Recovers from a power cut if there was one. ENODATA means that the device holds no volume.
  static Result<Volume> open(const std::string& device, const VolumeOptions& options = {});

  Volume();
  Volume(Volume&& other) noexcept;
  Volume& operator=(Volume&& other) noexcept;
  Volume(const Volume&) = delete;
  Volume& operator=(const Volume&) = delete;
  ~Volume();

  // Waits for the calls that are under way, closes every File, writes everything out and frees the
  // device. The destructor does the same, but can only log a failure.
  Result<> close() const;

  // Makes everything so far safe from a power cut.
  Result<> sync() const;

  Result<VolumeStatus> status() const;
  Result<> set_label(std::string_view label) const;

  // A directory can be opened too, but not for writing.
  Result<File> open_file(std::string_view path, const OpenOptions& options = {}) const;

  Result<> make_directory(std::string_view path, uint32_t permissions = 0755) const;
  Result<> make_symlink(std::string_view target, std::string_view path) const;

  // For a FIFO, a socket or a device node, which only a mount can open.
  Result<> make_special(std::string_view path, FileType type, uint32_t permissions,
                        uint32_t device_major = 0, uint32_t device_minor = 0) const;

  // Gives a file a further name.
  Result<> link(std::string_view existing, std::string_view path) const;

  Result<> remove_file(std::string_view path) const;  // Anything but a directory.
  Result<> remove_directory(std::string_view path) const;

  // It is atomic. A file that replaces another keeps its data through any power cut that keeps the
  // rename, even if it was not synced.
  Result<> rename(std::string_view from, std::string_view to,
                  RenameMode mode = RenameMode::replace) const;

  // Sorted by name, and without "." and "..".
  Result<std::vector<DirectoryEntry>> list(std::string_view path) const;

  Result<std::string> read_link(std::string_view path) const;
  Result<FileStatus> stat(std::string_view path, LastLink last = LastLink::follow) const;
  Result<> change(std::string_view path, const FileChange& change,
                  LastLink last = LastLink::follow) const;

  // Any of FS_IMMUTABLE_FL, FS_APPEND_FL, FS_NODUMP_FL and FS_NOATIME_FL.
  Result<> set_flags(std::string_view path, uint32_t flags) const;

  // Extended attributes. ACLs are among them, with the names and the encoding that Linux uses.
  Result<Bytes> get_xattr(std::string_view path, std::string_view name,
                          LastLink last = LastLink::follow) const;
  Result<> set_xattr(std::string_view path, std::string_view name, ByteView value,
                     XattrMode mode = XattrMode::create_or_replace,
                     LastLink last = LastLink::follow) const;
  Result<> remove_xattr(std::string_view path, std::string_view name,
                        LastLink last = LastLink::follow) const;
  Result<std::vector<std::string>> list_xattrs(std::string_view path,
                                               LastLink last = LastLink::follow) const;

  // For testing your program's recovery on an image; on another device it fails with ENOTSUP. Cuts
  // the emulated power, which tears what the chips are doing, and frees the image. Calls that are
  // under way, and all later ones, fail with EIO.
  Result<> cut_power() const;

 private:
  std::shared_ptr<api::Session> session_;
};

enum class LogLevel : uint8_t { info, warning, error };

// What no call can report, such as a block that has gone bad, is written to standard error. This
// sends it to `handler` instead, for every volume of the process. Call it while none is open. The
// handler runs on the library's threads, and must neither throw nor call the library. An empty one
// discards the lines.
void set_log_handler(std::function<void(LogLevel, std::string_view line)> handler);

}  // namespace barefs
