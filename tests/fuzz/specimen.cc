#include "tests/fuzz/specimen.h"

#include "base/random.h"
#include "device-emu/tiny_profile.h"
#include "fs/index/tree_walk.h"
#include "fs/log/anchor_search.h"
#include "mkfs/format.h"
#include "tests/sim/boot.h"

namespace barefs::fuzz {
namespace {

fs::InodeId add_file(sim::Boot& boot, fs::InodeId directory, const std::string& name,
                     const fs::NewInode& wanted) {
  return boot.run(boot.volume->names().create(directory, name, wanted)).value().id;
}

// The last file is synced, and so has its data in the journal.
void add_one_of_everything(sim::Boot& boot, const std::string& name) {
  fs::Volume& volume = *boot.volume;
  const fs::InodeId top = add_file(boot, fs::kRootInode, name, {.mode = S_IFDIR});
  const fs::InodeId inner = add_file(boot, top, "inner", {.mode = S_IFDIR});
  add_file(boot, inner, "link", {.mode = S_IFLNK, .link_target = "target"});
  add_file(boot, top, "pipe", {.mode = S_IFIFO, .xattrs = {{"user.a", Bytes(1200, 1)}}});
  CHECK(boot.run(volume.names().create_unnamed({.mode = S_IFREG})));

  Bytes raw(9000);
  Random(1).fill(raw);
  fs::InodeId file{};
  for (const Bytes& content : {Bytes(20'000, 'z'), raw, Bytes(900, 'i'), Bytes(3000, 's')}) {
    CHECK(boot.run(volume.sync()));
    file = add_file(boot, inner, std::to_string(content.size()), {.mode = S_IFREG});
    CHECK(boot.run(volume.data().write(file, 0, content)));
  }
  CHECK(boot.run(volume.names().link(file, top, "twin")));
  CHECK(boot.run(volume.ranges().allocate(file, fs::AllocateMode::reserve, 8192, 8192, true)));
  CHECK(boot.run(volume.data().sync(file)));
}

}  // namespace

Specimen::Specimen() : flash_(emu::tiny_profile({.page_bytes = 2048, .blocks_per_chip = 11})) {
  {
    sim::Boot boot(flash_);
    CHECK(boot.run(mkfs::format(boot.loop, boot.emulator.device(), {})));
    CHECK(boot.mount({}));
    add_one_of_everything(boot, "old");
    add_one_of_everything(boot, "older");
    CHECK(boot.run(boot.volume->core().checkpointer.take()));
    add_one_of_everything(boot, "new");
    boot.emulator.cut_power();
  }
  find_records();
}

void Specimen::find_records() {
  sim::Boot boot(flash_);
  CHECK(boot.mount({.read_only = true}));
  fs::Core& core = boot.volume->core();
  const fs::Anchor& anchor = core.anchors.current();
  const Geometry& geometry = flash_.geometry();

  std::vector<fs::Location> anchor_copies;
  for (uint32_t number = 0; number < geometry.block_count(); ++number) {
    const Bytes bytes = programmed_bytes(BlockId{number});
    for (uint32_t offset = 0; offset < bytes.size(); offset += geometry.page_bytes) {
      const fs::Location at{BlockId{number}, geometry.fastest_mode(), offset};
      const ByteView rest = ByteView(bytes).subspan(offset);
      const std::optional<fs::Anchor> other = fs::Anchor::decode(rest);
      if (other && other->sequence == anchor.sequence) anchor_copies.push_back(at);
      const std::optional<fs::Frame> frame = fs::Frame::decode(rest, anchor.journal.salt);
      if (!frame || frame->sequence < anchor.journal.frame) continue;
      add_record(fs::Magic::frame, anchor.journal.salt, {at});
      records_.back().telling_bytes = fs::Frame::kHeaderBytes + frame->changes.size() +
                                      frame->intents.size() * fs::Frame::kIntentBytes;
    }
  }
  add_record(fs::Magic::anchor, 0, anchor_copies);

  const std::function<void(const fs::Subtree&)> add_node = [this](const fs::Subtree& tree) {
    add_record(fs::Magic::node, 0, {tree.ref.copies.begin(), tree.ref.copies.end()});
  };
  CHECK(boot.run(fs::walk_tree(core.index.cache(), {anchor.root}, add_node)));
}

void Specimen::add_record(fs::Magic magic, uint64_t salt, std::vector<fs::Location> copies) {
  const Bytes block = programmed_bytes(copies.at(0).block);
  const ByteView rest = ByteView(block).subspan(copies.front().offset);
  const ByteView bytes = rest.first(fs::Seal::peek(magic, rest).value().length);
  records_.push_back({magic, salt, std::move(copies), {bytes.begin(), bytes.end()}, bytes.size()});
}

void Specimen::alter(size_t record, size_t offset, uint8_t value) {
  Record& chosen = records_[record % records_.size()];
  const size_t body_bytes = std::min(chosen.telling_bytes, chosen.bytes.size()) - fs::Seal::kBytes;
  chosen.bytes[fs::Seal::kBytes + offset % body_bytes] = value;
  reseal(chosen);
}

// A node's checksum is also held by its parent, or by the anchor.
void Specimen::reseal(Record& record) {
  const ByteSpan checksum = ByteSpan(record.bytes).first(fs::Seal::kBytes).last(sizeof(Checksum));
  const Bytes old_checksum(checksum.begin(), checksum.end());
  fs::Seal::write(record.magic, record.bytes, record.salt);

  const uint32_t page_bytes = flash_.geometry().page_bytes;
  for (const fs::Location& copy : record.copies) {
    Bytes block = programmed_bytes(copy.block);
    copy_bytes(record.bytes, ByteSpan(block).subspan(copy.offset));
    for (uint32_t index = 0; index < block.size() / page_bytes; ++index) {
      CHECK(flash_.write_page(copy.block, index,
                              ByteView(block).subspan(index * page_bytes, page_bytes)));
    }
  }

  for (Record& parent : records_) {
    const size_t at = text_of(parent.bytes).find(text_of(old_checksum), fs::Seal::kBytes);
    if (at == std::string_view::npos || &parent == &record || record.magic != fs::Magic::node) {
      continue;
    }
    copy_bytes(checksum, ByteSpan(parent.bytes).subspan(at));
    return reseal(parent);
  }
}

Bytes Specimen::programmed_bytes(BlockId block) const {
  const size_t page_bytes = flash_.geometry().page_bytes;
  Bytes bytes(flash_.record(block).programmed * page_bytes);
  for (uint32_t index = 0; index < flash_.record(block).programmed; ++index) {
    CHECK(flash_.read_page(block, index, ByteSpan(bytes).subspan(index * page_bytes, page_bytes)));
  }
  return bytes;
}

}  // namespace barefs::fuzz
