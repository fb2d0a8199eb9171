#include "tests/sim/client.h"

#include <numeric>

namespace barefs::sim {
namespace {

ActionCounts weights_of(std::initializer_list<std::pair<Action, uint32_t>> listed) {
  ActionCounts weights{};
  for (const auto& [action, weight] : listed) weights.at(static_cast<size_t>(action)) = weight;
  return weights;
}

}  // namespace

Habits Habits::database(uint64_t file_bytes) {
  return {weights_of({{Action::write, 12},
                      {Action::read, 1},
                      {Action::sync, 3},
                      {Action::sync_in_background, 2}}),
          1, file_bytes};
}

Habits Habits::desktop(uint64_t file_bytes) {
  return {weights_of({{Action::write, 24},
                      {Action::read, 4},
                      {Action::sync, 8},
                      {Action::sync_in_background, 6},
                      {Action::sync_volume, 2},
                      {Action::pause, 3},
                      {Action::create, 2},
                      {Action::remove, 4},
                      {Action::rename, 4},
                      {Action::replace, 4},
                      {Action::link, 3},
                      {Action::truncate, 6},
                      {Action::allocate, 4},
                      {Action::set_attribute, 3}}),
          5, file_bytes};
}

Client::Client(fs::Volume& volume, Home home, Model& model, const Habits& habits, uint64_t seed,
               ActionCounts& done)
    : volume_(volume),
      home_(std::move(home)),
      model_(model),
      habits_(habits),
      random_(seed),
      done_(done),
      background_syncs_(volume.core().flash.loop()) {}

Task<Result<>> Client::populate() {
  constexpr uint64_t kPieceBytes = 32 * kKiB;
  for (uint32_t number = 0; number < habits_.names; number += 2) {
    CO_TRY(co_await create(Home::name(number)));
    const FileId file = tree().names.at(Home::name(number));
    for (uint64_t offset = 0; offset < habits_.file_bytes; offset += kPieceBytes) {
      CO_TRY(co_await write(file, offset, std::min(kPieceBytes, habits_.file_bytes - offset)));
    }
  }
  co_return {};
}

Task<Result<>> Client::run(uint32_t actions) {
  Result<> outcome;
  for (uint32_t count = 0; count < actions && outcome && background_outcome_; ++count) {
    const std::string name = any_name();
    const Action action = tree().names.contains(name) ? any_action() : Action::create;
    outcome = co_await take(action, name);
    ++done_.at(static_cast<size_t>(action));
  }
  co_await background_syncs_.join();
  co_return outcome ? background_outcome_ : outcome;
}

Task<Result<>> Client::take(Action action, const std::string& name) {
  if (action == Action::create) co_return co_await create(name);
  const FileId file = tree().names.at(name);
  const uint64_t offset = any_offset();
  switch (action) {
    case Action::write:
      if (random_.chance(0.04)) co_return co_await write_chain(file, offset);
      if (random_.chance(0.04)) co_return co_await write_twice(file);
      co_return co_await write(file, offset, any_length(offset));
    case Action::read: co_return co_await read(file);
    case Action::sync: co_return co_await sync(file);
    case Action::sync_volume: co_return co_await sync_volume();
    case Action::remove: co_return co_await remove(name);
    case Action::replace: co_return co_await replace(name);
    case Action::link: co_return co_await link(file, any_name());
    case Action::truncate: co_return co_await truncate(file);
    case Action::allocate: co_return co_await allocate(file);
    case Action::set_attribute: co_return co_await set_attribute(file);
    case Action::rename: {
      const bool exchange = random_.chance(0.3);
      co_return co_await rename(name, any_name(), exchange);
    }
    case Action::sync_in_background: background_syncs_.spawn(sync_in_background(file)); break;
    default:
      co_await volume_.core().flash.loop().sleep_for(
          std::chrono::microseconds(1 << random_.below(17)));
  }
  co_return {};
}

Bytes Client::any_bytes(uint64_t length) {
  Bytes bytes(length);
  random_.fill(bytes);
  if (random_.chance(0.2)) std::ranges::fill(ByteSpan(bytes).subspan(length / 2), bytes.front());
  return bytes;
}

Task<Result<>> Client::write(FileId file, uint64_t offset, uint64_t length) {
  return write(file, offset, any_bytes(length));
}

// As InnoDB does: a page goes to the start of the file and, once that is on flash, to its own
// place.
Task<Result<>> Client::write_twice(FileId file) {
  constexpr uint64_t kPageBytes = 16 * kKiB;
  const uint64_t pages = habits_.file_bytes / kPageBytes;
  if (pages < 2) co_return {};
  for (int round = 0; round < 2; ++round) {  // A volume's first twin only sets the feature bit.
    const Bytes page = any_bytes(kPageBytes);
    CO_TRY(co_await write(file, 0, page));
    CO_TRY(co_await sync_volume());
    CO_TRY(co_await write(file, random_.between(1, pages - 1) * kPageBytes, page));
  }
  co_return {};
}

Task<Result<>> Client::write(FileId file, uint64_t offset, Bytes bytes) {
  model_.files.at(file).write(step(), offset, bytes);
  CO_TRY_ASSIGN(const size_t written,
                co_await volume_.data().write(home_.inodes.at(file), offset, bytes));
  if (written < bytes.size()) co_return fail(ENOSPC, "a write was cut short");
  ++model_.last_done;
  co_return {};
}

// Atomic writes that each overlap the last. The final one is patched while it may be on its way.
Task<Result<>> Client::write_chain(FileId file, uint64_t offset) {
  offset -= offset % fs::kUnitBytes;
  for (uint64_t writes = random_.between(1, 4); writes > 0; --writes) {
    const uint64_t length = random_.between(2, 16) * fs::kUnitBytes;
    if (offset + length > habits_.file_bytes) break;
    CO_TRY(co_await write(file, offset, length));
    offset += length - fs::kUnitBytes;
  }
  co_await volume_.core().flash.loop().yield();
  co_return co_await write(file, offset, 1);
}

Task<Result<>> Client::read(FileId file) {
  const uint64_t offset = any_offset();
  const uint64_t length = any_length(offset);
  CO_TRY_ASSIGN(const Bytes found,
                co_await read_bytes(volume_, home_.inodes.at(file), offset, length));
  if (found == model_.files.at(file).read(offset, length)) co_return {};
  co_return fail(EILSEQ, "file {}: {} bytes at {} read wrong", file, length, offset);
}

Task<Result<>> Client::truncate(FileId file) {
  const uint64_t size = any_offset();
  model_.files.at(file).resize(step(), size);
  CO_TRY(co_await volume_.ranges().truncate(home_.inodes.at(file), size));
  ++model_.last_done;
  co_return {};
}

Task<Result<>> Client::allocate(FileId file) {
  const auto mode = static_cast<fs::AllocateMode>(random_.below(3));
  const bool keep_size = mode == fs::AllocateMode::punch || random_.chance(0.5);
  const uint64_t offset = any_offset();
  const uint64_t length = any_length(offset);

  FileModel& content = model_.files.at(file);
  if (!keep_size && offset + length > content.size()) content.resize(step(), offset + length);
  if (mode != fs::AllocateMode::reserve && offset < content.size()) {
    content.zero(step(), offset, std::min(length, content.size() - offset));
  }
  CO_TRY(
      co_await volume_.ranges().allocate(home_.inodes.at(file), mode, offset, length, keep_size));
  ++model_.last_done;
  co_return {};
}

Task<Result<>> Client::set_attribute(FileId file) {
  Bytes value(random_.below(1500));
  random_.fill(value);
  Tree next = tree();
  next.attributes[file] = checksum_of(value);
  model_.trees.add(step(), std::move(next));
  CO_TRY(co_await volume_.xattrs().set(home_.inodes.at(file), kAttributeName, value,
                                       fs::XattrMode::either));
  ++model_.last_done;
  co_return {};
}

Task<Result<>> Client::sync(FileId file) {
  const Step covered = model_.last_done;
  CO_TRY(co_await volume_.data().sync(home_.inodes.at(file)));
  model_.settle(covered, file, volume_.core().flash.loop().now());
  co_return {};
}

Task<> Client::sync_in_background(FileId file) {
  const Result<> synced = co_await sync(file);
  if (!synced) background_outcome_ = synced;
}

Task<Result<>> Client::sync_volume() {
  CO_TRY(co_await volume_.sync());
  model_.settle_all(model_.last_done, volume_.core().flash.loop().now());
  co_return {};
}

Task<Result<>> Client::create(std::string name) {
  if (tree().names.contains(name)) CO_TRY(co_await remove(name));
  const FileId file = model_.files.empty() ? 1 : model_.files.rbegin()->first + 1;
  Tree next = tree();
  next.names[name] = file;
  model_.files.emplace(file, FileModel());
  model_.trees.add(step(), std::move(next));

  const fs::NewInode wanted{.mode = S_IFREG | 0644, .uid = file};
  CO_TRY_ASSIGN(const fs::Attributes made,
                co_await volume_.names().create(home_.directory_of(name), name, wanted));
  home_.inodes[file] = made.id;
  ++model_.last_done;
  co_return {};
}

Task<Result<>> Client::remove(std::string name) {
  Tree next = tree();
  next.remove(name);
  model_.trees.add(step(), std::move(next));
  CO_TRY_ASSIGN(const fs::Names::Orphan orphan,
                co_await volume_.names().unlink(home_.directory_of(name), name));
  release(orphan);
  ++model_.last_done;
  co_return {};
}

Task<Result<>> Client::rename(std::string from, std::string to, bool exchange) {
  Tree next = tree();
  const FileId file = next.names.at(from);
  const bool replaces = next.names.contains(to);
  if (replaces && next.names.at(to) == file) co_return {};

  const auto mode = replaces && exchange ? fs::RenameMode::exchange : fs::RenameMode::replace;
  if (mode == fs::RenameMode::exchange) {
    next.names[from] = next.names.at(to);
    next.replaced_at[next.names.at(to)] = step();
  } else {
    next.names.erase(from);
    next.remove(to);
  }
  next.names[to] = file;
  if (replaces) next.replaced_at[file] = step();
  model_.trees.add(step(), std::move(next));

  CO_TRY_ASSIGN(const fs::Names::Orphan orphan,
                co_await volume_.names().rename(home_.directory_of(from), from,
                                                home_.directory_of(to), to, mode));
  release(orphan);
  ++model_.last_done;
  co_return {};
}

Task<Result<>> Client::replace(std::string name) {
  const std::string draft = Home::name(habits_.names);
  CO_TRY(co_await create(draft));
  CO_TRY(co_await write(tree().names.at(draft), 0, 1 + any_offset()));
  co_return co_await rename(draft, name, false);
}

Task<Result<>> Client::link(FileId file, std::string name) {
  if (tree().names.contains(name)) co_return {};
  Tree next = tree();
  next.names[name] = file;
  model_.trees.add(step(), std::move(next));
  CO_TRY(co_await volume_.names().link(home_.inodes.at(file), home_.directory_of(name), name));
  ++model_.last_done;
  co_return {};
}

// A small file is sometimes kept open, which leaves it to the unmount or to the next mount.
void Client::release(fs::Names::Orphan orphan) {
  if (!orphan) return;
  const auto known = std::ranges::find_if(
      home_.inodes, [orphan](const auto& entry) { return entry.second == *orphan; });
  const bool is_small = model_.files.at(known->first).size() <= 2 * fs::kUnitBytes;
  if (!is_small || random_.chance(0.7)) volume_.inodes().release(*orphan);
}

Action Client::any_action() {
  uint64_t dice =
      random_.below(std::accumulate(habits_.weights.begin(), habits_.weights.end(), 0U));
  size_t action = 0;
  while (dice >= habits_.weights.at(action)) dice -= habits_.weights.at(action++);
  return static_cast<Action>(action);
}

// Often within the bytes that are kept inline, and often aligned.
uint64_t Client::any_offset() {
  const uint64_t offset =
      random_.below(random_.chance(0.15) ? fs::kMaxInlineBytes : habits_.file_bytes);
  return random_.chance(0.5) ? offset : offset - offset % fs::kUnitBytes;
}

// Mostly short, but now and then too long for the sync log.
uint64_t Client::any_length(uint64_t offset) {
  const uint64_t longest = random_.chance(0.05) ? 96 * kKiB : random_.chance(0.2) ? 500 : 12 * kKiB;
  const uint64_t length = random_.between(1, longest);
  return std::min(random_.chance(0.5) ? length : round_up(length, fs::kUnitBytes),
                  habits_.file_bytes - offset);
}

}  // namespace barefs::sim
