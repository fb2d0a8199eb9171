#include "fs/volume/first_mount.h"

#include "base/try.h"
#include "fs/data/extent_map.h"
#include "fs/format/frame.h"
#include "fs/policy/capacity.h"
#include "fs/store/inode_items.h"
#include "fs/store/state_search.h"
#include "fs/volume/core.h"
#include "fs/volume/factory_search.h"
#include "rawflash/scratch_flash.h"

namespace barefs::fs {
namespace {

Result<> take_in_item(Transaction& tx, const FoundFactoryImage& image, Key key, ByteView value) {
  if (key.object == 0 || key.object > INT64_MAX / 4 || value.empty())
    return damaged("factory image");
  if (key.type == KeyType::inode) {
    ++tx.totals().inodes;
    tx.totals().next_inode = std::max(tx.totals().next_inode, key.object + 1);
  }
  if (key.type != KeyType::extent) {
    put_charged(tx, key, value);
    return {};
  }
  TRY_ASSIGN(Extent extent, Extent::decode(key, value));
  if (extent.on_flash()) {
    if (number_of(extent.at.block) >= image.header.data_blocks) return damaged("factory image");
    extent.at.block = image.places[number_of(extent.at.block)].block;
  }
  TRY(map_extent(tx, InodeId{key.object}, extent));
  return record_owner(tx, InodeId{key.object}, extent);
}

Result<> take_in_batch(Transaction& tx, const FoundFactoryImage& image, ByteView changes) {
  Result<> taken;
  TRY(decode_changes(changes, [&](Key key, ByteView value) {
    if (taken) taken = take_in_item(tx, image, key, value);
  }));
  return taken;
}

Task<Result<>> take_in_block(Core& core, const FoundFactoryImage& image,
                             FoundFactoryImage::Place place) {
  const Location start{place.block, CellMode::native, FactoryHeader::kBytes};
  Buffer batches;
  ByteView rest;
  for (int failures = 0; batches.empty() || !rest.empty();) {
    if (batches.empty() || failures > 0) {
      const size_t done = batches.size() - rest.size();
      CO_TRY_ASSIGN(batches, co_await core.reader.read(start, place.used_bytes - start.offset));
      rest = batches.view().subspan(done);
    }
    const Result<Bytes> changes = take_factory_batch(rest, image.header.super.volume_id);
    if (!changes && ++failures < core.reader.attempts()) continue;
    if (!changes) {
      co_return fail(
          EUCLEAN, "the factory image is damaged in block {}; erase the device, and write it again",
          number_of(place.block));
    }
    failures = 0;
    CO_TRY(co_await core.store.run<void>(
        Access::background, [&](Transaction& tx) { return take_in_batch(tx, image, *changes); }));
  }
  co_return {};
}

// The sequence and the generation go on from those of an attempt that was cut short.
Result<Anchor> anchor_for_image(const FlashQueue& flash, const FoundFactoryImage& image,
                                const std::optional<Anchor>& earlier) {
  const Geometry& geometry = flash.geometry();
  Anchor anchor{.super = image.header.super, .journal = {.salt = image.header.super.volume_id}};
  const Shape made_for = std::exchange(anchor.super.shape, Shape::of(geometry));
  TRY(anchor.super.check_usable_on(geometry));
  if (anchor.super.features.unknown_read_only() != 0 || anchor.super.provision.parity != 0) {
    return fail(ENOTSUP, "the factory image uses features that this barefs does not know; upgrade");
  }
  if (made_for.page_bytes != geometry.page_bytes ||
      made_for.pages_per_block != geometry.pages_per_block) {
    return fail(EINVAL,
                "the factory image was made for blocks of {} pages of {} bytes, but the device has "
                "{} of {}",
                made_for.pages_per_block, made_for.page_bytes, geometry.pages_per_block,
                geometry.page_bytes);
  }

  Supply supply{geometry, anchor.super.provision};
  for (uint32_t number = 0; number < geometry.block_count(); ++number) {
    if (!flash.device().is_marked_bad(geometry.address_of(BlockId{number}))) ++supply.good_blocks;
  }
  TRY(check_formattable(supply));
  anchor.super.usable_bytes = usable_bytes(supply);
  anchor.super.features.incompatible |= Features::kUnpacking;
  if (earlier) {
    anchor.sequence = earlier->sequence + 1;
    anchor.generation = earlier->generation + 1;
  }
  return anchor;
}

Task<Result<>> fill_index(Core& core, const FoundFactoryImage& image) {
  CO_TRY(co_await core.take_over());
  CO_TRY(co_await core.store.run<void>(Access::background, [&core](Transaction& tx) {
    store_superblock(tx, core.store.super());
    return Result<>();
  }));
  CO_TRY(co_await core.start());
  const auto of_items = std::span(image.places).subspan(image.header.data_blocks);
  for (const FoundFactoryImage::Place place : of_items)
    CO_TRY(co_await take_in_block(core, image, place));

  // Files that have more bad blocks around them than was allowed for take from the reserve.
  const uint64_t charged = core.store.totals().charged_bytes;
  CO_TRY(co_await core.store.change_superblock([charged](Superblock& super) {
    super.features.incompatible &= ~Features::kUnpacking;
    super.usable_bytes = std::max(super.usable_bytes, charged);
  }));

  // If the anchors are ever lost, the image must not come back in place of what has changed since.
  CO_TRY(co_await core.allocator.erase(image.places.back().block, CellMode::native, Cause::index));
  co_return {};
}

Task<Result<>> unpack(FlashQueue& flash, const FoundFactoryImage& image,
                      const FoundAnchors& earlier, MountOptions options) {
  CO_TRY_ASSIGN(const Anchor anchor, anchor_for_image(flash, image, earlier.newest));
  options.read_only = false;
  Core core(flash, options, anchor, false);
  // A cut must not leave an older anchor to be taken for the newest.
  const std::vector<BlockId> oldest_first(earlier.blocks.rbegin(), earlier.blocks.rend());
  for (const BlockId block : oldest_first) {
    if (flash.device().is_marked_bad(flash.geometry().address_of(block))) continue;
    CO_TRY(co_await core.allocator.erase(block, CellMode::native, Cause::index));
  }
  std::vector<BlockTable::Pin> pins;
  pins.reserve(image.places.size());
  for (const FoundFactoryImage::Place place : image.places)
    pins.push_back(core.blocks.pin(place.block));

  const Result<> filled = co_await fill_index(core, image);
  Result<> stopped;
  if (core.journal.started()) stopped = co_await core.stop();
  co_await flash.drain();
  co_return filled ? stopped : filled;
}

// Nothing if the device holds a finished volume, or what is left of one.
Task<Result<std::optional<FoundFactoryImage>>> find_image_to_unpack(FlashQueue& flash,
                                                                    const FoundAnchors& anchors) {
  if (anchors.newest && !anchors.newest->super.features.is_unpacking()) co_return std::nullopt;
  CO_TRY_ASSIGN(std::optional<FoundFactoryImage> image, co_await find_factory_image(flash));
  if (!image || image->is_whole()) co_return image;
  if (!anchors.newest) {
    const Error traces = co_await explain_missing_anchors(flash);
    if (traces.code != ENODATA) co_return std::nullopt;
  }
  co_return fail(
      EUCLEAN,
      "holds a factory image, but its block {} of {} is missing; erase the device, and write "
      "the whole image again",
      image->places.size() + 1, image->header.blocks);
}

Task<Result<bool>> unpack_if_image(FlashQueue& flash, MountOptions options) {
  CO_TRY_ASSIGN(const FoundAnchors anchors, co_await find_anchors(flash));
  CO_TRY_ASSIGN(const auto image, co_await find_image_to_unpack(flash, anchors));
  if (image) CO_TRY(co_await unpack(flash, *image, anchors, options));
  co_return image.has_value();
}

}  // namespace

Task<Result<Unpacked>> unpack_factory_image(EventLoop& loop, FlashDevice& device,
                                            MountOptions options) {
  Unpacked unpacked;
  if (options.read_only) unpacked.stand_in = std::make_unique<ScratchFlash>(loop, device);
  Result<bool> was_image;
  {
    FlashQueue flash(loop, unpacked.device_for(device),
                     options.verify || !device.geometry().reports_failures);
    was_image = co_await unpack_if_image(flash, options);
    co_await flash.drain();
  }
  CO_TRY_ASSIGN(unpacked.was_image, was_image);
  if (!unpacked.was_image) unpacked.stand_in.reset();
  co_return unpacked;
}

}  // namespace barefs::fs
