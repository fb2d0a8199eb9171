#include "api/name_calls.h"

#include <fcntl.h>

#include "api/attribute_calls.h"
#include "api/data_calls.h"

namespace barefs::api {
namespace {

Task<Result<fs::PathEnd>> walk_to_entry(OpenVolume& open, std::string_view path) {
  return fs::walk_path(open.volume(), std::string(path), fs::FinalLink::entry);
}

Result<> check_name_is_free(const fs::PathEnd& end, bool for_directory) {
  if (end.found) return fail(EEXIST);
  if (end.has_final_slash && !for_directory) return fail(ENOENT);
  return {};
}

Result<int> open_flags_of(const OpenOptions& options) {
  TRY(check_permissions(options.permissions));
  if (options.exclusive && !options.create) return fail(EINVAL, "`exclusive` needs `create`");
  if (!options.write && (options.truncate || options.append_only)) {
    return fail(EINVAL, "`truncate` and `append_only` need `write`");
  }
  return (options.write ? O_RDWR : O_RDONLY) | (options.append_only ? O_APPEND : 0);
}

struct Opened {
  Found file;
  bool is_new = false;
};

Task<Result<Opened>> find_or_create(OpenVolume& open, std::string_view path,
                                    const OpenOptions& options) {
  if (!options.create) {
    CO_TRY_ASSIGN(Found file, co_await open.find(path, options.last_link));
    co_return Opened{std::move(file)};
  }
  const bool follows =
      options.last_link == LastLink::follow && !options.exclusive && !path.ends_with('/');
  const fs::FinalLink final_link = follows ? fs::FinalLink::follow : fs::FinalLink::entry;
  const Mutex::Lock lock = co_await open.lock_names();
  CO_TRY_ASSIGN(const fs::PathEnd end,
                co_await fs::walk_path(open.volume(), std::string(path), final_link));
  if (end.has_final_slash && end.is_entry()) co_return fail(EISDIR);
  if (end.found && options.exclusive) co_return fail(EEXIST);
  if (end.found && end.found->inode.is_directory()) co_return fail(EISDIR);
  if (end.found) co_return Opened{open.hold(*end.found)};
  const fs::NewInode child{.mode = S_IFREG | options.permissions};
  CO_TRY_ASSIGN(const fs::Attributes made,
                co_await open.files().create(open.caller(), end.directory, end.name, child));
  co_return Opened{open.hold(made), true};
}

Result<> check_type_opens(const fs::Inode& inode, bool for_writing) {
  if (inode.type() == S_IFLNK) return fail(ELOOP);
  if (inode.is_directory() && for_writing) return fail(EISDIR);
  if (inode.is_directory() || inode.is_regular()) return {};
  return fail(ENXIO, "only a mount can open a special file");
}

Result<fs::RenameMode> core_rename_mode(RenameMode mode) {
  switch (mode) {
    case RenameMode::replace: return fs::RenameMode::replace;
    case RenameMode::no_replace: return fs::RenameMode::no_replace;
    case RenameMode::exchange: return fs::RenameMode::exchange;
  }
  return fail(EINVAL, "there is no such RenameMode");
}

Result<> check_rename(const fs::PathEnd& from, const fs::PathEnd& to, RenameMode mode) {
  if (!from.is_entry()) return fail(EBUSY);
  if (!to.is_entry()) return fail(mode == RenameMode::no_replace ? EEXIST : EBUSY);
  if (!from.found || (mode == RenameMode::exchange && !to.found)) return fail(ENOENT);
  if (mode == RenameMode::no_replace && to.found) return fail(EEXIST);
  const fs::Attributes& under_new_name = mode == RenameMode::exchange ? *to.found : *from.found;
  if ((from.has_final_slash && !from.found->inode.is_directory()) ||
      (to.has_final_slash && !under_new_name.inode.is_directory())) {
    return fail(ENOTDIR);
  }
  return {};
}

}  // namespace

Task<Result<uint64_t>> open_file(OpenVolume& open, std::string_view path,
                                 const OpenOptions& options) {
  CO_TRY_ASSIGN(const int flags, open_flags_of(options));
  CO_TRY_ASSIGN(const Opened opened, co_await find_or_create(open, path, options));
  CO_TRY(check_type_opens(opened.file.inode, options.write));
  if (options.write) CO_TRY(open.volume().store().check_writable());
  CO_TRY(co_await open.files().open(opened.file.id(), flags, /*counts_as_read=*/false));
  const OpenFile file{opened.file.hold, flags};
  if (options.truncate && !opened.is_new) CO_TRY(co_await truncate_file(open, file, 0));
  co_return open.add_file(file);
}

Task<Result<>> make_entry(OpenVolume& open, std::string_view path, fs::NewInode child) {
  const Mutex::Lock lock = co_await open.lock_names();
  CO_TRY_ASSIGN(const fs::PathEnd end, co_await walk_to_entry(open, path));
  CO_TRY(check_name_is_free(end, S_ISDIR(child.mode)));
  CO_TRY(co_await open.files().create(open.caller(), end.directory, end.name, child));
  co_return {};
}

Task<Result<>> link_entry(OpenVolume& open, std::string_view existing, std::string_view path) {
  const Mutex::Lock lock = co_await open.lock_names();
  CO_TRY_ASSIGN(const Found file, co_await open.find(existing, LastLink::keep));
  CO_TRY_ASSIGN(const fs::PathEnd end, co_await walk_to_entry(open, path));
  CO_TRY(check_name_is_free(end, /*for_directory=*/false));
  CO_TRY(co_await open.files().link(file.id(), end.directory, end.name));
  co_return {};
}

// The end of the hold frees the inode, unless something else holds it.
Task<Result<>> remove_entry(OpenVolume& open, std::string_view path, bool is_directory) {
  const Mutex::Lock lock = co_await open.lock_names();
  CO_TRY_ASSIGN(const fs::PathEnd end, co_await walk_to_entry(open, path));
  if (!end.is_entry()) {
    if (!is_directory) co_return fail(EISDIR);
    co_return fail(end.name.empty() ? EBUSY : end.name == "." ? EINVAL : ENOTEMPTY);
  }
  if (!end.found) co_return fail(ENOENT);
  const Found victim = open.hold(*end.found);
  if (victim.inode.is_directory() && !is_directory) co_return fail(EISDIR);
  if (!victim.inode.is_directory() && (is_directory || end.has_final_slash)) {
    co_return fail(ENOTDIR);
  }
  co_return co_await open.files().remove(end.directory, end.name);
}

Task<Result<>> rename_entry(OpenVolume& open, std::string_view from, std::string_view to,
                            RenameMode mode) {
  CO_TRY_ASSIGN(const fs::RenameMode core_mode, core_rename_mode(mode));
  const Mutex::Lock lock = co_await open.lock_names();
  CO_TRY_ASSIGN(const fs::PathEnd source, co_await walk_to_entry(open, from));
  CO_TRY_ASSIGN(const fs::PathEnd target, co_await walk_to_entry(open, to));
  CO_TRY(check_rename(source, target, mode));
  std::optional<Found> replaced;
  if (target.found) replaced = open.hold(*target.found);
  const std::optional<fs::Caller> no_whiteout;
  co_return co_await open.files().rename(source.directory, source.name, target.directory,
                                         target.name, core_mode, no_whiteout);
}

Task<Result<std::vector<DirectoryEntry>>> list_entries(OpenVolume& open, std::string_view path) {
  // A step keeps the nodes that it has passed in memory, and other calls wait for it.
  constexpr size_t kEntriesPerStep = 1024;
  CO_TRY_ASSIGN(const Found directory, co_await open.find(path, LastLink::follow));
  std::vector<DirectoryEntry> all;
  for (uint64_t after = 0;;) {
    CO_TRY_ASSIGN(std::vector<fs::DirectoryEntry> entries,
                  co_await open.volume().names().list(directory.id(), after, kEntriesPerStep));
    for (fs::DirectoryEntry& entry : entries) {
      all.push_back({std::move(entry.name), type_of_mode(entry.type), number_of(entry.inode)});
    }
    if (entries.size() < kEntriesPerStep) break;
    after = entries.back().position;
    co_await open.volume().store().loop().yield();
  }
  co_await open.files().note_access(directory.id());
  co_return all;
}

}  // namespace barefs::api
