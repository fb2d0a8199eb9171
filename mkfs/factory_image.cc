#include "mkfs/factory_image.h"

#include "base/check.h"
#include "base/try.h"
#include "fs/format/factory_image.h"
#include "fs/format/frame.h"
#include "fs/volume/volume.h"

namespace barefs::mkfs {
namespace {

using fs::FactoryHeader;

// Lays bytes out in blocks, behind room for the headers. Without `options` it only counts.
class ImageBlocks {
 public:
  ImageBlocks(const Geometry& geometry, uint32_t blank_blocks, const PackOptions* options)
      : geometry_(geometry), blank_blocks_(blank_blocks), options_(options) {}

  [[nodiscard]] uint32_t count() const { return static_cast<uint32_t>(used_.size()); }
  [[nodiscard]] uint32_t room() const {
    return is_open_ ? geometry_.block_bytes() - used_.back() : 0;
  }
  void end_block() { is_open_ = false; }

  // Steps to the next page, if that costs at most `most_padding`.
  void align(uint32_t most_padding) {
    if (!is_open_) return;
    const uint32_t aligned = round_up(used_.back(), geometry_.page_bytes);
    if (aligned - used_.back() <= most_padding) used_.back() = aligned;
  }

  void ensure_room(uint32_t bytes) {
    if (room() >= bytes) return;
    used_.push_back(FactoryHeader::kBytes);
    is_open_ = true;
  }

  Result<fs::Location> append(ByteView bytes) {
    ensure_room(static_cast<uint32_t>(bytes.size()));
    CHECK(room() >= bytes.size());
    const fs::Location at{BlockId{count() - 1}, CellMode::native, used_.back()};
    TRY(write(count() - 1, at.offset, bytes));
    used_.back() += static_cast<uint32_t>(bytes.size());
    return at;
  }

  // Writes the headers, the padding and the blank blocks, and yields the image's length.
  Result<uint64_t> finish(FactoryHeader header) const {
    header.blocks = count();
    uint32_t end = 0;
    for (header.number = 0; header.number < count(); ++header.number) {
      header.used_bytes = used_[header.number];
      const uint32_t pages = divide_up(header.used_bytes, geometry_.page_bytes);
      end = geometry_.pages_to_secure(CellMode::native, pages) * geometry_.page_bytes;
      TRY(write(header.number, 0, header.encode()));
      TRY(write(header.number, header.used_bytes, Bytes(end - header.used_bytes)));
    }
    const Bytes blank(geometry_.block_bytes(), 0xff);
    for (uint64_t block = 0; block < blank_blocks_; ++block)
      TRY(options_->write(block * blank.size(), blank));
    return offset_of(count() - 1) + end;
  }

 private:
  [[nodiscard]] uint64_t offset_of(uint32_t block) const {
    return uint64_t{blank_blocks_ + block} * geometry_.block_bytes();
  }

  Result<> write(uint32_t block, uint32_t offset, ByteView bytes) const {
    return options_ == nullptr ? Result<>() : options_->write(offset_of(block) + offset, bytes);
  }

  const Geometry& geometry_;
  uint32_t blank_blocks_;
  const PackOptions* options_;
  std::vector<uint32_t> used_;
  bool is_open_ = false;
};

class Packer {
 public:
  Packer(fs::Volume& volume, const PackOptions& options, ImageBlocks& blocks)
      : volume_(volume), options_(options), blocks_(blocks) {}

  // Yields how many of the blocks hold file data.
  Task<Result<uint32_t>> run() {
    for (std::optional<fs::Key> next = key_of(fs::kRootInode, fs::KeyType::inode); next;) {
      CO_TRY_ASSIGN(const Items items, co_await take_items(next));
      for (const auto& item : items) CO_TRY(co_await pack_item(item.first, item.second));
    }
    end_batch();
    blocks_.end_block();
    const uint32_t data_blocks = blocks_.count();
    for (const Bytes& batch : batches_) CO_TRY(blocks_.append(batch));
    co_return data_blocks;
  }

 private:
  using Items = std::vector<std::pair<fs::Key, Bytes>>;

  // Moves `next` past them.
  Task<Result<Items>> take_items(std::optional<fs::Key>& next) {
    constexpr size_t kItemsAtOnce = 1024;
    Items items;
    const fs::KeyRange rest{*std::exchange(next, std::nullopt)};
    const Result<> listed = co_await volume_.store().for_each(rest, [&](const fs::Item& item) {
      if (items.size() == kItemsAtOnce) {
        next = item.key;
        return Result<>(fail(ECANCELED));
      }
      items.emplace_back(item.key, Bytes(item.value.begin(), item.value.end()));
      return Result<>();
    });
    if (!next) CO_TRY(listed);
    co_return items;
  }

  Task<Result<>> pack_item(fs::Key key, ByteView value) {
    if (key.type == fs::KeyType::inode) {
      CO_TRY_ASSIGN(const fs::Inode inode, fs::Inode::decode(value));
      co_return add(key, as_shipped(inode).encode());
    }
    if (key.type != fs::KeyType::extent) co_return add(key, value);
    CO_TRY_ASSIGN(const fs::Extent extent, fs::Extent::decode(key, value));
    if (!extent.on_flash()) co_return add(key, value);
    CO_TRY_ASSIGN(const Buffer stored, co_await volume_.data_path().reader.read_as_stored(
                                           extent, Priority::ahead, Cause::user));
    co_return pack_extent(fs::InodeId{key.object}, extent, stored.view());
  }

  // A raw extent is split where a block ends, and begins on a page if that costs little.
  Result<> pack_extent(fs::InodeId file, const fs::Extent& extent, ByteView stored) {
    constexpr uint32_t kBytesPerByteOfPadding = 32;
    for (fs::UnitRange rest = extent.units; !rest.empty();) {
      fs::Extent part = extent.slice(rest);
      if (extent.kind == fs::ExtentKind::raw) {
        blocks_.ensure_room(std::min(part.stored_bytes, fs::kUnitBytes));
        blocks_.align(part.stored_bytes / kBytesPerByteOfPadding);
        if (part.stored_bytes > blocks_.room() && blocks_.room() >= fs::kUnitBytes) {
          part = part.slice({rest.first, rest.first + blocks_.room() / fs::kUnitBytes});
        }
      }
      TRY_ASSIGN(part.at, blocks_.append(stored.subspan(part.at.offset - extent.at.offset,
                                                        part.stored_bytes)));
      TRY(add(part.key(file), part.encode()));
      rest.first = part.units.end;
    }
    return {};
  }

  [[nodiscard]] fs::Inode as_shipped(fs::Inode inode) const {
    inode.born = inode.changed = options_.built;
    inode.generation = 0;
    if (options_.is_reproducible)
      inode.accessed = inode.modified = std::min(inode.modified, options_.built);
    if (options_.all_root) inode.uid = inode.gid = 0;
    return inode;
  }

  Result<> add(fs::Key key, ByteView value) {
    Bytes change;
    fs::encode_change(key, value, change);
    if (batch_.size() + change.size() > fs::kMostFactoryBatchBytes) end_batch();
    batch_.insert(batch_.end(), change.begin(), change.end());
    return {};
  }

  void end_batch() {
    batches_.push_back(
        fs::encode_factory_batch(std::exchange(batch_, {}), volume_.super().volume_id));
  }

  fs::Volume& volume_;
  const PackOptions& options_;
  ImageBlocks& blocks_;
  Bytes batch_;
  std::vector<Bytes> batches_;
};

// The first mount needs candidates for its anchors: two to use, and two to move to. An image that
// takes at most half of the candidates leaves enough after it.
uint32_t blank_blocks_before(uint32_t blocks, const Geometry& geometry) {
  return blocks > fs::anchor_candidates_per_board(geometry) / 2 ? 4 : 0;
}

Task<Result<uint64_t>> pack_volume(fs::Volume& volume, const PackOptions& options) {
  // Datasheets allow 2% of the blocks to go bad.
  const Geometry& geometry = volume.core().topology.geometry;
  const uint64_t room = fs::usable_bytes(fs::Supply::plain(geometry, geometry.block_count() / 50));
  if (const uint64_t needed = volume.store().totals().charged_bytes; needed > room) {
    co_return fail(
        ENOSPC,
        "the files take {}, and with 2% of bad blocks the volume holds {}; use a larger --size",
        format_size(needed), format_size(room));
  }

  ImageBlocks counted(geometry, 0, nullptr);
  Packer counting(volume, options, counted);
  CO_TRY(co_await counting.run());

  ImageBlocks blocks(geometry, blank_blocks_before(counted.count(), geometry), &options);
  Packer packer(volume, options, blocks);
  FactoryHeader header{volume.super()};
  header.super.created = options.built;
  CO_TRY_ASSIGN(header.data_blocks, co_await packer.run());
  co_return blocks.finish(header);
}

}  // namespace

Task<Result<uint64_t>> pack_factory_image(EventLoop& loop, FlashDevice& volume,
                                          PackOptions options) {
  const fs::MountOptions reading{.read_only = true};
  CO_TRY_ASSIGN(const auto mounted, co_await fs::Volume::mount(loop, volume, reading));
  const Result<uint64_t> packed = co_await pack_volume(*mounted, options);
  CO_TRY(co_await mounted->unmount());
  co_return packed;
}

}  // namespace barefs::mkfs
