#include <absl/strings/str_replace.h>
#include <libmount/libmount.h>

#include <cstdio>
#include <memory>

#include "daemon/syntax/mount_syntax.h"

namespace barefs::daemon::with_libmount {
namespace {

// libmount gives a null pointer for a field that is missing.
std::string field_text(const char* field) { return field == nullptr ? "" : field; }

}  // namespace

std::vector<FlagWord> flag_words() {
  std::vector<FlagWord> words;
  for (const auto* row = ::mnt_get_builtin_optmap(MNT_LINUX_MAP); row->name != nullptr; ++row) {
    words.push_back(
        {row->name, static_cast<unsigned long>(row->id), (row->mask & MNT_INVERT) != 0});
  }
  return words;
}

// libmount has no cache here, so it resolves none of the table's paths.
std::vector<MountLine> mount_lines(std::string text) {
  // To find what "/dev/root" stands for, libmount may read every block device, and one of them may
  // be the baseline's disk. Under another spelling it leaves that name alone.
  absl::StrReplaceAll({{" /dev/root ", " //dev/root "}}, &text);

  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> stream(
      ::fmemopen(text.data(), text.size(), "r"), std::fclose);
  const std::unique_ptr<libmnt_table, void (*)(libmnt_table*)> table(::mnt_new_table(),
                                                                     ::mnt_unref_table);
  const std::unique_ptr<libmnt_iter, void (*)(libmnt_iter*)> place(::mnt_new_iter(MNT_ITER_FORWARD),
                                                                   ::mnt_free_iter);
  if (!stream || !table || !place) return {};
  ::mnt_table_parse_stream(table.get(), stream.get(), "/proc/self/mountinfo");
  std::vector<MountLine> lines;
  for (libmnt_fs* mount = nullptr; ::mnt_table_next_fs(table.get(), place.get(), &mount) == 0;) {
    lines.push_back({.device = ::mnt_fs_get_devno(mount),
                     .directory = field_text(::mnt_fs_get_target(mount)),
                     .mount_options = field_text(::mnt_fs_get_vfs_options(mount)),
                     .type = field_text(::mnt_fs_get_fstype(mount)),
                     .source = field_text(::mnt_fs_get_source(mount)),
                     .own_options = field_text(::mnt_fs_get_fs_options(mount))});
  }
  return lines;
}

}  // namespace barefs::daemon::with_libmount
