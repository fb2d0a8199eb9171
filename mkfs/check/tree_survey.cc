#include "mkfs/check/tree_survey.h"

#include <deque>

#include "base/try.h"
#include "fs/maintain/scrub/node_check.h"

namespace barefs::mkfs {
namespace {

class Surveyor {
 public:
  Surveyor(fs::FlashReader& reader, const SurveyOptions& options)
      : reader_(reader), options_(options) {}

  // Subtree::check() bounds the depth, and keeps any node from being visited twice.
  Task<Result<>> visit(const fs::Subtree& tree, const fs::CheckedNode& checked) {
    // Enough reads to use many chips at once. The limit only bounds their memory.
    constexpr size_t kNodesAtOnce = 64;
    if (!checked.node) {
      survey.lost.push_back(tree);
      survey.whole = false;
      co_return {};
    }
    const fs::Node& node = *checked.node;
    note_copies(tree.ref, checked, node);

    const size_t count = node.is_leaf() ? 0 : node.items().size();
    std::deque<Task<Result<fs::CheckedNode>>> reads;
    for (size_t index = 0; index < count; ++index) {
      while (reads.size() < kNodesAtOnce && index + reads.size() < count) {
        reads.push_back(fs::check_node(reader_, tree.child(node, index + reads.size())));
      }
      CO_TRY_ASSIGN(const fs::CheckedNode below, co_await reads.front());
      reads.pop_front();
      const fs::Subtree child = tree.child(node, index);
      CO_TRY(co_await visit(child, below));
    }
    co_return {};
  }

  TreeSurvey survey;

 private:
  void note_copies(fs::NodeRef ref, const fs::CheckedNode& checked, const fs::Node& node) {
    const fs::Key first = node.items().front().key;
    if (checked.sound_copies == 1) {
      const fs::Location bad = ref.copies[ref.copies[0] == checked.sound_at ? 1 : 0];
      survey.lone.push_back({first, bad});
      if (!reader_.holds(bad, ref.size)) {
        survey.whole = false;
      }
      ref.copies.fill(checked.sound_at);
    }
    for (const fs::Location& copy : ref.copies) survey.blocks.insert(copy.block);
    if (options_.list_leaves && node.is_leaf()) survey.leaves.push_back({first, ref});
    ++survey.nodes;
    if (options_.progress) options_.progress(survey.nodes);
  }

  fs::FlashReader& reader_;
  const SurveyOptions& options_;
};

}  // namespace

Task<Result<TreeSurvey>> survey_tree(fs::FlashReader& reader, fs::NodeRef root,
                                     const SurveyOptions& options) {
  const fs::Subtree tree{root};
  CO_TRY_ASSIGN(const fs::CheckedNode checked, co_await fs::check_node(reader, tree));
  Surveyor surveyor(reader, options);
  CO_TRY(co_await surveyor.visit(tree, checked));
  co_return std::move(surveyor.survey);
}

}  // namespace barefs::mkfs
