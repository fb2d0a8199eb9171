#include "mkfs/check/draft.h"

#include <algorithm>

#include "fs/index/tree_walk.h"
#include "fs/policy/memory.h"
#include "mkfs/check/anchors.h"
#include "mkfs/check/salvage.h"

namespace barefs::mkfs {
namespace {

Task<Result<TreeSurvey>> survey_index(FlashQueue& flash, const fs::Anchor& anchor,
                                      Findings& findings, bool list_leaves) {
  fs::Core scratch(flash, {.read_only = true}, anchor, true);
  const SurveyOptions options{
      list_leaves, [&findings](uint64_t nodes) { findings.progress("reading the index", nodes); }};
  co_return co_await survey_tree(scratch.reader, anchor.root, options);
}

void report_nodes(const TreeSurvey& survey, Findings& findings) {
  for (const LoneNode& node : survey.lone) {
    findings.harmless(Problem::index, kWholeVolume,
                      "one copy of an index node is damaged, at byte {} of block {}",
                      node.bad_copy.offset, number_of(node.bad_copy.block));
  }
  findings.report().lost_nodes = survey.lost.size();
  for (const fs::Subtree& tree : survey.lost) {
    findings.loss(Problem::index, kWholeVolume,
                  "both copies of an index {} are damaged, in blocks {} and {}",
                  tree.level == 0 ? "leaf" : "branch", number_of(tree.ref.copies[0].block),
                  number_of(tree.ref.copies[1].block));
  }
}

// With its leaves listed, unless it is whole.
Task<Result<TreeSurvey>> find_tree(FlashQueue& flash, fs::FoundAnchors& found, Findings& findings) {
  fs::Anchor& anchor = found.newest.value();
  CO_TRY_ASSIGN(TreeSurvey survey, co_await survey_index(flash, anchor, findings, false));
  bool replaced = false;
  if (found.copies > 0 && (!survey.whole || found.may_be_stale || findings.options().read_data)) {
    CO_TRY_ASSIGN(replaced, co_await replace_stale_anchor(flash, anchor, findings));
  }
  if (replaced || !survey.whole) {
    CO_TRY_ASSIGN(survey, co_await survey_index(flash, anchor, findings, true));
  }
  report_nodes(survey, findings);
  CO_TRY(co_await find_stranded_leaves(flash, anchor, survey, [&](uint64_t blocks) {
    findings.progress("searching for leaves", blocks, flash.geometry().block_count());
  }));
  co_return survey;
}

}  // namespace

Task<Result<std::unique_ptr<Draft>>> Draft::open(FlashQueue& flash, Findings& findings) {
  CO_TRY_ASSIGN(fs::FoundAnchors found, co_await establish_anchor(flash, findings));
  fs::Anchor& anchor = found.newest.value();
  CO_TRY_ASSIGN(TreeSurvey survey, co_await find_tree(flash, found, findings));
  findings.report().super = anchor.super;
  findings.report().was_unmounted = anchor.clean;
  findings.report().index_nodes = survey.nodes;

  StandInTree stand_in;
  if (!survey.whole) stand_in = build_stand_in(anchor, std::move(survey.leaves));
  const auto use_stand_in = [&stand_in](fs::Index& index) {
    for (const auto& node : stand_in.nodes) index.cache().insert(node.first, node.second);
    if (!stand_in.nodes.empty()) index.install(stand_in.root);
  };
  const fs::MountOptions options{.read_only = findings.options().repair == Repair::none};
  CO_TRY_ASSIGN(fs::Recovered recovered,
                co_await fs::recover_from(flash, options, found, use_stand_in));
  for (const std::string& damage : recovered.damage) {
    findings.loss(Problem::journal, kWholeVolume, "{}", damage);
  }
  const bool is_damaged = !recovered.damage.empty();

  auto draft = std::make_unique<Draft>(std::move(recovered), findings);
  draft->lost_ = std::move(survey.lost);
  draft->stand_ins_ = std::move(stand_in.nodes);
  for (const BlockId block : survey.blocks) draft->protect(block);
  if (is_damaged) CO_TRY(co_await draft->recount_index_bytes());
  for (const LoneNode& node : survey.lone) stand_in.keys_to_rewrite.push_back(node.first);
  CO_TRY(co_await draft->have_rewritten(std::move(stand_in.keys_to_rewrite)));
  findings.report().inodes_before = draft->store().totals().inodes;
  findings.report().used_bytes_before = draft->store().totals().charged_bytes;
  co_return draft;
}

// A checkpoint writes every node on the way to a key that is in the memtable, changed or not.
Task<Result<>> Draft::have_rewritten(std::vector<Key> keys) {
  for (const Key key : keys) {
    CO_TRY(co_await amend([key](Transaction& tx) -> Result<> {
      TRY_ASSIGN(const ByteView value, tx.get(key));
      tx.put(key, Bytes(value.begin(), value.end()));
      return {};
    }));
  }
  co_return {};
}

// A recovery leaves out of its count what it finds implausible, and a checkpoint would not.
Task<Result<>> Draft::recount_index_bytes() {
  fs::NodeCopies& copies = core().node_copies;
  copies.clear();
  const std::function<void(const fs::Subtree&)> count = [&copies](const fs::Subtree& tree) {
    copies.add(tree.ref);
  };
  const fs::Subtree root{core().index.root().value()};
  co_return co_await fs::walk_tree(core().index.cache(), root, count);
}

Task<Result<>> Draft::for_each(std::string_view stage, fs::KeyRange range,
                               std::function<void(const Item&)> visit) {
  constexpr uint64_t kItemsPerReport = 4096;
  uint64_t items = 0;
  CO_TRY(co_await store().for_each(range, [&](const Item& item) {
    if (++items % kItemsPerReport == 0) findings_.progress(stage, items);
    visit(item);
    return Result<>();
  }));
  apply();
  co_return {};
}

void Draft::apply() {
  for (const auto& [key, value] : std::exchange(pending_, {})) core().index.set(key, value);
}

Task<Result<>> Draft::amend(std::function<Result<>(Transaction&)> body) {
  for (fs::NodeLoads loads;;) {
    {
      fs::Totals totals = store().totals();
      Transaction transaction(core().index, blocks(), totals, loads);
      const Result<> result = body(transaction);
      if (!loads.missing) {
        if (result) transaction.commit();
        store().set_totals(totals);
        co_return result;
      }
    }
    CO_TRY(co_await core().index.load_missing(loads));
  }
}

// Core::start() frees the closed blocks that are unused, once its checkpoint is safe.
void Draft::protect(BlockId block) const {
  if (blocks()[block].role == fs::Role::free) blocks().set_role(block, fs::Role::closed);
}

std::optional<uint64_t> Draft::size_before_gap(InodeId file) const {
  const auto found = changed_after_gap_.find(file);
  return found == changed_after_gap_.end() ? std::nullopt : found->second;
}

// A check writes no checkpoint while it works, so it has the memory of the two memtables.
size_t Draft::window_items() const {
  constexpr uint64_t kItemBytes = 32;
  const auto memory = fs::MemoryShares::of(store().options(), core().topology.geometry);
  return static_cast<size_t>(
      std::min<uint64_t>(findings_.options().window_items, 2 * memory.memtable / kItemBytes));
}

bool Draft::may_have_lost(fs::KeyRange range) const {
  const auto tree = std::ranges::partition_point(
      lost_, [&](const fs::Subtree& lost) { return lost.end && *lost.end <= range.first; });
  return tree != lost_.end() && tree->first.value_or(range.last) <= range.last;
}

}  // namespace barefs::mkfs
