// The files and directories of a file system in memory.
//
// Its caller is the kernel, which has checked permissions and the types of files, and which names
// only nodes that it holds. A node lives until it has no name and the kernel has forgotten it.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <map>
#include <string>
#include <unordered_map>

#include "base/result.h"
#include "bench/ideal/memory_file.h"

namespace barefs::bench {

struct MemoryNode {
  struct Entry {
    std::string name;
    uint64_t node = 0;
  };

  // With the size and the blocks of `data`.
  [[nodiscard]] struct stat status() const;

  // Sets the time of the last modification, and leaves something for a sync to store.
  void note_modified();

  struct stat attributes {};
  MemoryFile data;

  // A directory. An entry keeps its position, so a listing can go on while others come and go.
  std::map<uint64_t, Entry> entries;
  std::unordered_map<std::string, uint64_t> positions;
  uint64_t parent = 0;

  uint64_t lookups = 0;   // How often the kernel has been given the node, less what it forgot.
  bool unsynced = false;  // Whether it has changed since its last program began.
  Nanos durable_at{0};    // When that program ends.
};

class MemoryTree {
 public:
  static constexpr uint64_t kRoot = 1;

  // Positions below this are left for "." and "..".
  static constexpr uint64_t kFirstPosition = 2;

  struct NewNode {
    mode_t mode = 0;
    uid_t uid = 0;
    gid_t gid = 0;
  };

  // Empty. File data may take `capacity_bytes`.
  explicit MemoryTree(uint64_t capacity_bytes);

  // Copies in the files and directories below one of the host's, as if they had been synced.
  Result<> load(const std::string& host_directory);

  [[nodiscard]] uint64_t capacity_bytes() const { return capacity_bytes_; }
  [[nodiscard]] uint64_t used_bytes() const { return used_bytes_; }

  MemoryNode& node(uint64_t id) { return nodes_.at(id); }

  // Null if the directory has no such name.
  MemoryNode* find(const MemoryNode& directory, const std::string& name);

  Result<MemoryNode*> create(MemoryNode& directory, const std::string& name, NewNode wanted);
  Result<> remove(MemoryNode& directory, const std::string& name);

  // Replaces what has the new name.
  Result<> rename(MemoryNode& from, const std::string& old_name, MemoryNode& to,
                  const std::string& new_name);

  Result<> write(MemoryNode& file, uint64_t offset, ByteView bytes);
  void resize(MemoryNode& file, uint64_t size);
  void punch(MemoryNode& file, uint64_t offset, uint64_t length);

  void forget(uint64_t id, uint64_t lookups);

 private:
  Result<> load_into(MemoryNode& directory, const std::string& host_directory);
  Result<> load_file(MemoryNode& file, const std::string& host_path, uint64_t size);
  MemoryNode& add_node(NewNode wanted);
  void add_entry(MemoryNode& directory, const std::string& name, MemoryNode& child);
  void free_if_unused(const MemoryNode& candidate);

  uint64_t capacity_bytes_;
  uint64_t used_bytes_ = 0;
  uint64_t next_id_ = kRoot;  // No id is used twice.
  uint64_t next_position_ = kFirstPosition;
  std::unordered_map<uint64_t, MemoryNode> nodes_;
};

}  // namespace barefs::bench
