#include "fs/volume/recovery.h"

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

Task<Result<>> count_index_bytes(Core& core) {
  Result<> counted;
  const std::function<void(const Subtree&)> count = [&](const Subtree& tree) {
    for (const Location& copy : tree.ref.copies) {
      if (!core.reader.holds(copy, tree.ref.size) ||
          core.blocks[copy.block].index_bytes > core.topology.geometry.block_bytes()) {
        counted = damaged("index address", copy);
        return;
      }
    }
    core.node_copies.add(tree.ref);
  };
  const Subtree root{*core.index.root()};
  CO_TRY(co_await walk_tree(core.index.cache(), root, count));
  co_return counted;
}

// The next mount may not see these changes. So a block that they free stays out of use until a
// checkpoint has made them certain.
Result<> replay_uncertain_changes(Core& core, ByteView stream) {
  BlockTable& blocks = core.blocks;
  Result<> loaded;
  TRY(replay_stream(stream, [&](Key key, ByteView value) {
    core.index.set(key, value);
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

Task<Result<>> load_groups(Core& core) {
  core.groups.forget_all();
  return core.store.for_each(keys_from(volume_key(KeyType::group)),
                             [&core](const Item& item) { return core.groups.load(item); });
}

Task<Result<>> load_totals(Core& core) {
  CO_TRY_ASSIGN(
      const Totals totals,
      co_await core.store.run<Totals>(Access::read, [](Transaction& tx) -> Result<Totals> {
        TRY_ASSIGN(const ByteView value, tx.get(volume_key(KeyType::totals)));
        return Totals::decode(value);
      }));
  core.store.set_totals(totals);
  co_return {};
}

Task<Result<>> load_health_log(Core& core) {
  const std::function<Result<>(const Item&)> load = [&core](const Item& item) {
    return core.health_log.load(item);
  };
  CO_TRY(co_await core.store.for_each(keys_from(volume_key(KeyType::lifetime)), load));
  co_return co_await core.store.for_each(keys_from(volume_key(KeyType::damaged)), load);
}

}  // namespace

Task<Result<>> keep_unapplied_units(Recovered& recovered, std::vector<LoggedUnit> units) {
  for (LoggedUnit& unit : units) {
    if (unit.number <= recovered.core->store.totals().applied_intent) continue;
    CO_TRY(co_await fetch_logged_unit(recovered.core->reader, unit));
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
  if (found.newest->super.features.is_unpacking()) {
    co_return fail(EUCLEAN, "the first mount of a factory image was cut short");
  }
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
  if (!options.read_only && anchor.super.features.unknown_read_only() != 0) {
    co_return fail(ENOTSUP,
                   "the volume uses features ({:#x}) that this barefs can only read; use -o ro",
                   anchor.super.features.unknown_read_only());
  }
  Recovered recovered{.core = std::make_unique<Core>(flash, options, anchor, true),
                      .anchor_copies = found.copies};
  Core& core = *recovered.core;
  if (prepare) prepare(core.index);
  BlockTable& blocks = core.blocks;
  const auto note = [&recovered](const Result<>& step) {
    if (!step) recovered.damage.push_back(step.error().describe());
  };

  Task<Result<>> counting = count_index_bytes(core);
  CO_TRY_ASSIGN(JournalTail tail, co_await read_journal(core.reader, core.topology, anchor));
  note(co_await counting);
  if (tail.broken && !anchor.clean) {
    note(damaged("journal: the newest changes cannot be replayed"));
    recovered.after_gap = std::move(tail.remains);
  }
  core.journal_blocks.adopt_listed();

  const ByteView stream = tail.stream;
  note(replay_stream(stream.first(tail.certain_bytes),
                     [&core](Key key, ByteView value) { core.index.set(key, value); }));
  note(co_await core.store.for_each(
      keys_from(volume_key(KeyType::block)),
      [&blocks](const Item& item) { return load_block_record(blocks, item); }));
  // The groups that the uncertain changes end must stay out of use too, which loading them sees to.
  const bool has_parity = anchor.super.provision.parity > 0;
  if (has_parity && tail.certain_bytes < stream.size()) std::ignore = co_await load_groups(core);
  note(replay_uncertain_changes(core, stream.subspan(tail.certain_bytes)));
  if (has_parity) note(co_await load_groups(core));
  core.allocator.review_domains();
  note(co_await load_totals(core));
  note(co_await load_health_log(core));
  note(co_await keep_unapplied_units(recovered, std::move(tail.units)));
  CO_TRY(core.health.check_device());

  core.anchors.adopt_blocks(found);
  co_return recovered;
}

}  // namespace barefs::fs
