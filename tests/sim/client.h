// A program that uses the volume at random, and tells its model what it does and what it has been
// promised. Several run at once, and each leaves syncs running while it goes on.
#pragma once

#include <array>

#include "base/random.h"
#include "base/task_group.h"
#include "tests/sim/home.h"

namespace barefs::sim {

enum class Action : uint8_t {
  write,
  read,
  sync,
  sync_in_background,
  sync_volume,
  pause,
  create,
  remove,
  rename,
  replace,  // Writes a new file, and renames it over an old one without a sync.
  link,
  truncate,
  allocate,
  set_attribute,
};
inline constexpr size_t kActions = static_cast<size_t>(Action::set_attribute) + 1;

// A number for each Action.
using ActionCounts = std::array<uint32_t, kActions>;

struct Habits {
  // One file of a fixed size, patched and synced. It keeps the cleaner busy.
  static Habits database(uint64_t file_bytes);

  // A few files, and everything that can be done to them.
  static Habits desktop(uint64_t file_bytes);

  ActionCounts weights{};
  uint32_t names = 0;
  uint64_t file_bytes = 0;  // No file grows past this.
};

class Client {
 public:
  // The model must agree with the home. `done` counts the actions that were carried out.
  Client(fs::Volume& volume, Home home, Model& model, const Habits& habits, uint64_t seed,
         ActionCounts& done);

  // Makes a file of the largest size under every other name.
  Task<Result<>> populate();

  // Stops at the first error.
  Task<Result<>> run(uint32_t actions);

 private:
  Task<Result<>> take(Action action, const std::string& name);

  Task<Result<>> write(FileId file, uint64_t offset, uint64_t length);
  Task<Result<>> write(FileId file, uint64_t offset, Bytes bytes);
  Task<Result<>> write_twice(FileId file);
  Task<Result<>> write_chain(FileId file, uint64_t offset);
  Task<Result<>> read(FileId file);
  Task<Result<>> truncate(FileId file);
  Task<Result<>> allocate(FileId file);
  Task<Result<>> set_attribute(FileId file);
  Task<Result<>> sync(FileId file);
  Task<> sync_in_background(FileId file);
  Task<Result<>> sync_volume();
  Task<Result<>> create(std::string name);
  Task<Result<>> remove(std::string name);
  Task<Result<>> rename(std::string from, std::string to, bool exchange);
  Task<Result<>> replace(std::string name);
  Task<Result<>> link(FileId file, std::string name);
  void release(fs::Names::Orphan orphan);

  Action any_action();
  std::string any_name() { return Home::name(random_.below(habits_.names)); }
  Bytes any_bytes(uint64_t length);
  uint64_t any_offset();
  uint64_t any_length(uint64_t offset);

  [[nodiscard]] Step step() const { return model_.last_done + 1; }
  [[nodiscard]] const Tree& tree() const { return model_.trees.latest(); }

  fs::Volume& volume_;
  Home home_;
  Model& model_;
  Habits habits_;
  Random random_;
  ActionCounts& done_;
  Result<> background_outcome_;
  TaskGroup background_syncs_;
};

}  // namespace barefs::sim
