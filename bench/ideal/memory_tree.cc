#include "bench/ideal/memory_tree.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <ctime>
#include <filesystem>

#include "base/file_descriptor.h"
#include "base/try.h"

namespace barefs::bench {
namespace {

bool is_directory_node(const MemoryNode& node) { return S_ISDIR(node.attributes.st_mode); }

Result<> check_new_name(const MemoryNode& directory, const std::string& name) {
  if (name.size() > NAME_MAX) return fail(ENAMETOOLONG);
  if (directory.positions.contains(name)) return fail(EEXIST);
  return {};
}

// A directory's count of links includes the ".." of each directory in it.
void drop_entry(MemoryNode& directory, const std::string& name, MemoryNode& child) {
  directory.entries.erase(directory.positions.extract(name).mapped());
  directory.note_modified();
  --child.attributes.st_nlink;
  if (is_directory_node(child)) --directory.attributes.st_nlink;
}

}  // namespace

struct stat MemoryNode::status() const {
  struct stat whole = attributes;
  whole.st_size = static_cast<off_t>(data.size());
  whole.st_blocks = static_cast<blkcnt_t>(data.held_bytes() / S_BLKSIZE);
  return whole;
}

void MemoryNode::note_modified() {
  ::clock_gettime(CLOCK_REALTIME, &attributes.st_mtim);
  attributes.st_ctim = attributes.st_mtim;
  unsynced = true;
}

MemoryTree::MemoryTree(uint64_t capacity_bytes) : capacity_bytes_(capacity_bytes) {
  MemoryNode& root = add_node({S_IFDIR | 0755, ::geteuid(), ::getegid()});
  root.parent = kRoot;
  ++root.attributes.st_nlink;
  root.unsynced = false;
}

Result<> MemoryTree::load(const std::string& host_directory) {
  TRY(load_into(node(kRoot), host_directory));
  for (auto& entry : nodes_) entry.second.unsynced = false;
  return {};
}

Result<> MemoryTree::load_into(MemoryNode& directory, const std::string& host_directory) {
  std::error_code code;
  for (std::filesystem::directory_iterator at(host_directory, code), end; !code && at != end;
       at.increment(code)) {
    const std::string path = at->path();
    struct stat source {};
    if (::lstat(path.c_str(), &source) != 0) return fail_errno(path);
    if (!S_ISDIR(source.st_mode) && !S_ISREG(source.st_mode)) {
      return fail(EINVAL, "{} is neither a regular file nor a directory", path);
    }
    TRY_ASSIGN(MemoryNode* const child, create(directory, at->path().filename(),
                                               {source.st_mode, source.st_uid, source.st_gid}));
    TRY(is_directory_node(*child) ? load_into(*child, path)
                                  : load_file(*child, path, static_cast<uint64_t>(source.st_size)));
  }
  if (code) return fail(code.value(), "{}: {}", host_directory, code.message());
  return {};
}

Result<> MemoryTree::load_file(MemoryNode& file, const std::string& host_path, uint64_t size) {
  TRY_ASSIGN(const FileDescriptor source, FileDescriptor::open(host_path, O_RDONLY));
  Bytes piece;
  for (uint64_t offset = 0; offset < size; offset += piece.size()) {
    piece.resize(std::min(kMiB, size - offset));
    TRY(source.read_at(offset, piece));
    if (!write(file, offset, piece)) {
      return fail(ENOSPC, "{} does not fit in {}; raise --size", host_path,
                  format_size(capacity_bytes_));
    }
  }
  return {};
}

MemoryNode* MemoryTree::find(const MemoryNode& directory, const std::string& name) {
  const auto position = directory.positions.find(name);
  if (position == directory.positions.end()) return nullptr;
  return &node(directory.entries.at(position->second).node);
}

Result<MemoryNode*> MemoryTree::create(MemoryNode& directory, const std::string& name,
                                       NewNode wanted) {
  TRY(check_new_name(directory, name));
  MemoryNode& child = add_node(wanted);
  add_entry(directory, name, child);
  return &child;
}

Result<> MemoryTree::remove(MemoryNode& directory, const std::string& name) {
  MemoryNode* child = find(directory, name);
  if (child == nullptr) return fail(ENOENT);
  if (!child->entries.empty()) return fail(ENOTEMPTY);
  drop_entry(directory, name, *child);
  if (is_directory_node(*child)) child->attributes.st_nlink = 0;
  free_if_unused(*child);
  return {};
}

Result<> MemoryTree::rename(MemoryNode& from, const std::string& old_name, MemoryNode& to,
                            const std::string& new_name) {
  MemoryNode* moved = find(from, old_name);
  const MemoryNode* replaced = find(to, new_name);
  if (moved == nullptr) return fail(ENOENT);
  if (moved == replaced) return {};
  if (replaced != nullptr) TRY(remove(to, new_name));
  TRY(check_new_name(to, new_name));
  add_entry(to, new_name, *moved);
  drop_entry(from, old_name, *moved);
  return {};
}

Result<> MemoryTree::write(MemoryNode& file, uint64_t offset, ByteView bytes) {
  if (used_bytes_ + bytes.size() > capacity_bytes_) return fail(ENOSPC);
  used_bytes_ -= file.data.held_bytes();
  file.data.write(offset, bytes);
  used_bytes_ += file.data.held_bytes();
  file.note_modified();
  return {};
}

void MemoryTree::resize(MemoryNode& file, uint64_t size) {
  used_bytes_ -= file.data.held_bytes();
  file.data.resize(size);
  used_bytes_ += file.data.held_bytes();
  file.note_modified();
}

void MemoryTree::punch(MemoryNode& file, uint64_t offset, uint64_t length) {
  used_bytes_ -= file.data.held_bytes();
  file.data.punch(offset, length);
  used_bytes_ += file.data.held_bytes();
  file.note_modified();
}

void MemoryTree::forget(uint64_t id, uint64_t lookups) {
  MemoryNode& forgotten = node(id);
  forgotten.lookups -= std::min(forgotten.lookups, lookups);
  free_if_unused(forgotten);
}

MemoryNode& MemoryTree::add_node(NewNode wanted) {
  MemoryNode& added = nodes_[next_id_];
  struct stat& attributes = added.attributes;
  attributes.st_ino = next_id_++;
  attributes.st_mode = wanted.mode;
  attributes.st_uid = wanted.uid;
  attributes.st_gid = wanted.gid;
  attributes.st_nlink = S_ISDIR(wanted.mode) ? 1 : 0;  // A directory's own ".".
  attributes.st_blksize = MemoryFile::kPageBytes;
  added.note_modified();
  attributes.st_atim = attributes.st_mtim;
  return added;
}

void MemoryTree::add_entry(MemoryNode& directory, const std::string& name, MemoryNode& child) {
  directory.positions[name] = next_position_;
  directory.entries[next_position_++] = {name, child.attributes.st_ino};
  directory.note_modified();
  ++child.attributes.st_nlink;
  if (!is_directory_node(child)) return;
  child.parent = directory.attributes.st_ino;
  ++directory.attributes.st_nlink;
}

void MemoryTree::free_if_unused(const MemoryNode& candidate) {
  if (candidate.attributes.st_nlink > 0 || candidate.lookups > 0) return;
  const uint64_t id = candidate.attributes.st_ino;
  used_bytes_ -= candidate.data.held_bytes();
  nodes_.erase(id);
}

}  // namespace barefs::bench
