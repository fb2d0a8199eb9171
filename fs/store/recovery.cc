#include "fs/store/recovery.h"

#include "fs/format/damage.h"
#include "fs/index/tree_walk.h"
#include "fs/store/state_search.h"

namespace barefs::fs {
namespace {

Result<> replay_stream(ByteView stream, const std::function<void(Key, ByteView)>& apply) {
  for (Decoder in(stream); !in.at_end();) TRY(decode_changes(in.sized_bytes(), apply));
  return {};
}

Result<> load_block_record(BlockTable& blocks, Item item) {
  if (item.key.offset >= blocks.size()) return damaged("block record");
  TRY_ASSIGN(const BlockRecord record, BlockRecord::decode(item.value));
  blocks.set_record(BlockId{static_cast<uint32_t>(item.key.offset)}, record);
  return {};
}

Task<Result<>> count_index_bytes(Store& store) {
  Space& space = store.space();
  Result<> counted;
  const std::function<void(const Subtree&)> count = [&](const Subtree& tree) {
    for (const Location& copy : tree.ref.copies) {
      if (!space.blocks.contains(copy.block) || !copy.fits(space.geometry, tree.ref.size) ||
          space.blocks[copy.block].index_bytes > space.geometry.block_bytes()) {
        counted = damaged("index address", copy);
        return;
      }
    }
    space.node_copies.add(tree.ref);
  };
  const Subtree root{*store.index().root()};
  CO_TRY(co_await walk_tree(store.index().cache(), root, count));
  co_return counted;
}

// The next mount may not see these changes. So a block that they free stays out of use until a
// checkpoint has made them certain.
Result<> replay_uncertain_changes(Store& store, ByteView stream) {
  BlockTable& blocks = store.space().blocks;
  Result<> loaded;
  TRY(replay_stream(stream, [&](Key key, ByteView value) {
    store.index().set(key, value);
    if (key.object != 0 || key.type != KeyType::block || !loaded) return;
    const BlockId block{static_cast<uint32_t>(key.offset)};
    if (blocks.contains(block) && blocks[block].record.holds_data() &&
        blocks[block].role == Role::free) {
      blocks.set_role(block, Role::closed);
    }
    loaded = load_block_record(blocks, {key, value});
  }));
  return loaded;
}

Task<Result<>> load_totals(Store& store) {
  CO_TRY_ASSIGN(const Totals totals,
                co_await store.run<Totals>(Access::read, [](Transaction& tx) -> Result<Totals> {
                  TRY_ASSIGN(const ByteView value, tx.get(volume_key(KeyType::totals)));
                  return Totals::decode(value);
                }));
  store.set_totals(totals);
  co_return {};
}

Task<Result<>> load_health_log(Store& store) {
  const std::function<Result<>(const Item&)> load = [&store](const Item& item) {
    return store.health_log().load(item);
  };
  CO_TRY(co_await store.for_each(keys_from(volume_key(KeyType::lifetime)), load));
  co_return co_await store.for_each(keys_from(volume_key(KeyType::damaged)), load);
}

}  // namespace

Task<Result<>> keep_unapplied_units(Recovered& recovered, std::vector<LoggedUnit> units) {
  for (LoggedUnit& unit : units) {
    if (unit.number <= recovered.store->totals().applied_intent) continue;
    CO_TRY(co_await fetch_logged_unit(recovered.store->space(), unit));
    recovered.units.push_back(std::move(unit));
  }
  co_return {};
}

Task<Result<Recovered>> recover(FlashQueue& flash, MountOptions options) {
  CO_TRY_ASSIGN(FoundAnchors found, co_await find_anchors(flash));
  if (!found.newest) {
    const Error error = co_await explain_missing_anchors(flash);
    co_return fail(error);
  }
  CO_TRY(found.newest->super.check_usable_on(flash.geometry()));
  std::optional<RebuiltAnchor> newer;
  if (found.may_be_stale) {
    StateSearch search{*found.newest};
    CO_TRY_ASSIGN(newer, co_await find_newer_state(flash, std::move(search)));
  }
  if (newer) found.newest = std::move(newer->anchor);
  CO_TRY_ASSIGN(Recovered recovered, co_await recover_from(flash, options, std::move(found)));
  if (newer) {
    recovered.damage.insert(recovered.damage.begin(),
                            "the newest anchors are lost, and a search has found what they led to");
  }
  co_return recovered;
}

Task<Result<Recovered>> recover_from(FlashQueue& flash, MountOptions options, FoundAnchors found,
                                     std::function<void(Index&)> prepare) {
  const Anchor& anchor = *found.newest;
  CO_TRY(anchor.super.check_usable_on(flash.geometry()));
  if (!options.read_only && anchor.super.features.read_only != 0) {
    co_return fail(ENOTSUP,
                   "the volume uses features ({:#x}) that this barefs can only read; use -o ro",
                   anchor.super.features.read_only);
  }
  Recovered recovered{.store = std::make_unique<Store>(flash, options, anchor, true),
                      .anchor_copies = found.copies};
  Store& store = *recovered.store;
  if (prepare) prepare(store.index());
  BlockTable& blocks = store.space().blocks;
  const auto note = [&recovered](const Result<>& step) {
    if (!step) recovered.damage.push_back(step.error().describe());
  };

  Task<Result<>> counting = count_index_bytes(store);
  CO_TRY_ASSIGN(JournalTail tail, co_await read_journal(store.space(), anchor));
  note(co_await counting);
  if (tail.broken && !anchor.clean) {
    note(damaged("journal: the newest changes cannot be replayed"));
    recovered.after_gap = std::move(tail.remains);
  }
  store.journal().blocks().adopt_listed();

  const ByteView stream = tail.stream;
  note(replay_stream(stream.first(tail.certain_bytes),
                     [&store](Key key, ByteView value) { store.index().set(key, value); }));
  note(co_await store.for_each(keys_from(volume_key(KeyType::block)), [&blocks](const Item& item) {
    return load_block_record(blocks, item);
  }));
  note(replay_uncertain_changes(store, stream.subspan(tail.certain_bytes)));
  store.space().review_domains();
  note(co_await load_totals(store));
  note(co_await load_health_log(store));
  note(co_await keep_unapplied_units(recovered, std::move(tail.units)));
  if (store.space().health.device_failed()) co_return store.space().health.report_device_failure();

  store.anchors().adopt_blocks(found);
  co_return recovered;
}

Task<Result<>> take_over(Store& store) {
  Space& space = store.space();
  for (uint32_t number = 0; number < space.blocks.size(); ++number) {
    const BlockId block{number};
    if (!space.blocks[block].record.bad &&
        space.flash.device().is_marked_bad(space.geometry.address_of(block))) {
      space.blocks.amend(block, [](BlockRecord& record) { record.bad = true; });
    }
    if (space.blocks[block].role != Role::free) continue;
    // Marking a bad block may destroy it, and the anchor before this one may still need it. So it
    // waits for Store::start(), like all that is closed and unused.
    if (space.blocks[block].record.bad) {
      space.blocks.set_role(block, Role::closed);
    } else {
      space.allocator.release_or_close(block);
    }
  }
  if (!store.index().root()) co_return {};
  co_return co_await store.anchors().reaffirm();
}

}  // namespace barefs::fs
