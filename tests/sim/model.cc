#include "tests/sim/model.h"

#include "base/try.h"

namespace barefs::sim {
namespace {

std::string describe_tree(const Tree& tree) {
  std::string text;
  for (const auto& [name, file] : tree.names) {
    const auto attribute = tree.attributes.find(file);
    text += fmt::format(" {:.2}={}", name, file);
    if (attribute != tree.attributes.end()) text += fmt::format("+{:02x}", attribute->second % 256);
  }
  return text;
}

}  // namespace

void Tree::remove(const std::string& name) {
  const auto entry = names.extract(name);
  if (entry.empty()) return;
  const FileId file = entry.mapped();
  if (!has(file)) {
    attributes.erase(file);
    replaced_at.erase(file);
  }
}

bool Tree::has(FileId file) const {
  return std::ranges::any_of(names, [file](const auto& entry) { return entry.second == file; });
}

Model::Model(const Findings& found) : trees(found.tree) {
  for (const auto& [file, content] : found.contents) files.emplace(file, FileModel(content));
}

void Model::settle(Step step, FileId file, Nanos time) { apply({time, step, file}); }

void Model::settle_all(Step step, Nanos time) { apply({time, step, std::nullopt}); }

void Model::apply(const Sync& sync) {
  syncs_.push_back(sync);
  trees.settle(sync.step);
  for (auto& entry : files) {
    if (!sync.file || entry.first == *sync.file) entry.second.settle(sync.step);
  }
}

void Model::forget_syncs_after(Nanos time) {
  trees.unsettle();
  for (auto& entry : files) entry.second.unsettle();
  for (const Sync& sync : std::exchange(syncs_, {})) {
    if (sync.time <= time) apply(sync);
  }
}

Result<> Model::check(const Findings& found) const {
  const auto match = std::ranges::find_if(trees.all(), [&found](const auto& version) {
    return version.value.names == found.tree.names &&
           version.value.attributes == found.tree.attributes;
  });
  if (match == trees.all().end()) {
    return fail(EIO, "the names are{}; they were{} when synced, and{} at the cut",
                describe_tree(found.tree), describe_tree(trees.all().front().value),
                describe_tree(trees.latest()));
  }

  const std::map<FileId, Step>& replaced_at = match->value.replaced_at;
  for (const auto& [file, content] : found.contents) {
    FileModel expected = files.at(file);
    if (replaced_at.contains(file)) expected.settle(replaced_at.at(file));
    const std::set<uint64_t> lost =
        found.lost.contains(file) ? found.lost.at(file) : std::set<uint64_t>();
    if (const Result<> kept = expected.check(content, lost); !kept) {
      return fail(EIO, "file {}: {}", file, kept.error().describe());
    }
  }
  return {};
}

}  // namespace barefs::sim
