#include "tests/fuzz/decoders.h"

#include <array>
#include <tuple>

#include "base/check.h"
#include "bench/workloads/ycsb/spec.h"
#include "daemon/mount_options.h"
#include "daemon/mount_table.h"
#include "device-emu/profile_toml.h"
#include "device-emu/store/image_format.h"
#include "device-emu/tiny_profile.h"
#include "fs/data/compression.h"
#include "fs/format/accounts.h"
#include "fs/format/anchor.h"
#include "fs/format/extent.h"
#include "fs/format/frame.h"
#include "fs/format/inode.h"
#include "fs/format/parity.h"
#include "fs/format/seal.h"
#include "fs/format/xattr.h"
#include "rawflash/drivers/array/protocol.h"
#include "rawflash/drivers/device_name.h"

namespace barefs::fuzz {
namespace {

namespace array = drivers::array;

constexpr fs::Key kFuzzedKey{2, fs::KeyType::extent, 100};

Bytes behind_seal(fs::Magic magic, ByteView body, size_t padding = 0) {
  Bytes record(fs::Seal::kBytes + body.size() + padding);
  copy_bytes(body, ByteSpan(record).subspan(fs::Seal::kBytes));
  fs::Seal::write(magic, record);
  return record;
}

Bytes without_seal(const Bytes& record) {
  return {record.begin() + fs::Seal::kBytes, record.end()};
}

// As an image has it: in the last eight bytes.
Bytes with_checksum(ByteView body, size_t size) {
  Bytes bytes(body.begin(), body.end());
  bytes.resize(size - sizeof(Checksum));
  Encoder(bytes).u64(checksum_of(bytes));
  return bytes;
}

Bytes text_seed(std::string_view text) { return {text.begin(), text.end()}; }

// What is accepted must come back the same from its own encoding.
template <class T, auto... kKey>
void round_trip(ByteView input) {
  const Result<T> value = T::decode(*kKey..., input);
  if (!value) return;
  const Bytes encoded = value->encode();
  CHECK(T::decode(*kKey..., encoded).value().encode() == encoded);
}

void try_owners(ByteView input) {
  for (const fs::Owner& owner : fs::decode_owners(input).value_or(fs::Owners())) {
    const Bytes encoded = owner.encode();
    CHECK(fs::decode_owners(encoded).value().front().encode() == encoded);
  }
}

void try_group(ByteView input) {
  const Result<fs::GroupBlocks> group = fs::decode_group(kFuzzedKey, input);
  CHECK(!group || fs::decode_group(kFuzzedKey, fs::encode_group(*group)).value() == *group);
}

void try_extent(ByteView input) {
  round_trip<fs::Extent, &kFuzzedKey>(input);
  const Result<fs::Extent> extent = fs::Extent::decode(kFuzzedKey, input);
  if (!extent || extent->units.count() < 2) return;
  const uint64_t middle = extent->units.first + 1;
  const fs::Extent front = extent->slice({0, middle});
  const fs::Extent back = extent->slice({middle, fs::kMaxFileUnits});
  CHECK(front.footprint() + back.footprint() == extent->footprint());
  CHECK(fs::Extent::decode(kFuzzedKey, back.encode()));
}

void try_entry(ByteView input) {
  const auto entry = fs::DirectoryEntry::decode(fs::entry_key(fs::kRootInode, 2), input);
  CHECK(!entry || (!entry->name.empty() && entry->name.find('/') == std::string::npos));
}

void try_anchor(ByteView input) {
  const auto anchor = fs::Anchor::decode(behind_seal(fs::Magic::anchor, input));
  if (anchor) std::ignore = anchor->super.check_usable_on(emu::tiny_profile().geometry);
}

void try_node(ByteView input) {
  const Result<fs::Node> node = fs::Node::decode(behind_seal(fs::Magic::node, input));
  if (!node) return;
  for (size_t index = 0; index < node->items().size(); ++index) {
    CHECK(node->lower_bound(node->items()[index].key) == index);
    CHECK(node->is_leaf() || node->child(index).size <= fs::kMaxNodeBytes);
  }
}

void try_frame(ByteView input) {
  const Bytes pages = behind_seal(fs::Magic::frame, input, 2 * fs::kUnitBytes);
  const std::optional<fs::Frame> frame = fs::Frame::decode(pages, 0);
  if (!frame) return;
  CHECK(frame->offset_of_unit(frame->detached.size(), pages.size()) <= pages.size());
  std::ignore = fs::decode_changes(frame->changes, [](fs::Key /*key*/, ByteView value) {
    CHECK(value.size() <= fs::kMaxValueBytes);
  });
}

void try_compressed(ByteView input) {
  Bytes content(2 * fs::kUnitBytes);
  fs::decompress(input, content);
}

void try_image_header(ByteView input) {
  std::ignore = emu::decode_header(input, "image");
  std::ignore = emu::decode_header(with_checksum(input, emu::ImageHeader::kBytes), "image");
}

void try_image_record(ByteView input) {
  const Geometry geometry = emu::tiny_profile().geometry;
  const auto record = emu::decode_record({}, with_checksum(input, emu::kRecordBytes), geometry);
  CHECK(!record || record->programmed <= geometry.usable_pages(record->mode));
}

void try_profile(ByteView input) {
  const Result<emu::Profile> profile = emu::parse_profile(text_of(input), "profile");
  if (profile && profile->validate()) CHECK(profile->geometry.raw_bytes() > 0);
}

void try_array_message(ByteView input) {
  std::ignore = array::decode_attach(input);
  const Result<Geometry> geometry = array::decode_welcome(input);
  CHECK(!geometry || geometry->validate());
  const auto requests = array::decode_requests(input);
  CHECK(!requests || array::encode_requests(*requests).size() == input.size());
  const auto completions = array::decode_completions(input);
  CHECK(!completions || array::encode_completions(*completions).size() == input.size());
}

void try_workload(ByteView input) {
  const auto spec = bench::ycsb_spec_from(bench::parse_properties(text_of(input)));
  CHECK(!spec || spec->clients <= bench::kMaxYcsbClients);
}

void try_typed_text(ByteView input) {
  const std::string text(text_of(input));
  std::ignore = daemon::parse_mount_options({text});
  std::ignore = daemon::parse_mount_table(text);
  std::ignore = parse_size(text);
  uint32_t nodes = 1;
  std::ignore = drivers::DeviceName::parse(text).apply({{"nodes", &nodes, 1, 16}});
  CHECK(nodes >= 1 && nodes <= 16);
}

struct FuzzedDecoder {
  void (*decode)(ByteView);
  std::vector<Bytes> seeds;
};

std::vector<FuzzedDecoder> volume_decoders() {
  const fs::Inode inode{.mode = S_IFREG | 0644, .links = 1};
  const Bytes inode_bytes = inode.encode();
  const fs::Extent raw{.kind = fs::ExtentKind::raw,
                       .units = {0, 2},
                       .stored_bytes = 2 * fs::kUnitBytes,
                       .unit_checksums = {1, 2}};
  const fs::Extent packed{
      .kind = fs::ExtentKind::zstd, .units = {0, 2}, .stored_bytes = 99, .cluster_units = 3};
  const fs::Anchor anchor{.super = {.shape = fs::Shape::of(emu::tiny_profile().geometry)},
                          .root = {.size = 99}};
  const std::array items{fs::Item{kFuzzedKey, inode_bytes}};
  fs::Frame frame;
  fs::encode_change(kFuzzedKey, inode_bytes, frame.changes);
  Bytes frame_bytes(128);
  frame.encode({}, 0, frame_bytes);
  const Buffer compressed = fs::compress(Bytes(fs::kUnitBytes, 'a')).value();

  return {{round_trip<fs::Totals>, {fs::Totals().encode()}},
          {round_trip<fs::BlockRecord>, {fs::BlockRecord().encode()}},
          {round_trip<fs::Inode>, {inode_bytes}},
          {try_owners, {fs::Owner{fs::kRootInode, {0, 1}}.encode()}},
          {round_trip<fs::NameBucket>, {fs::NameBucket{{2, 300}}.encode()}},
          {round_trip<fs::XattrHead>, {fs::XattrHead{"user.a", 1, {1}}.encode()}},
          {try_group, {fs::encode_group({BlockId{1000}, BlockId{2000}, BlockId{}})}},
          {try_extent, {raw.encode(), packed.encode()}},
          {try_entry, {fs::DirectoryEntry{2, fs::InodeId{2}, S_IFREG, "name"}.encode()}},
          {try_anchor, {without_seal(anchor.encode())}},
          {try_node, {without_seal(fs::Node::encode({}, items))}},
          {try_frame, {without_seal(frame_bytes)}},
          {try_compressed, {text_seed(text_of(compressed.view()))}}};
}

std::vector<FuzzedDecoder> all_decoders() {
  const emu::Profile profile = emu::tiny_profile();
  const std::array<array::Request, 2> requests{};
  const std::array<Completion, 2> completions{};
  std::vector<FuzzedDecoder> decoders{
      {try_image_header, {emu::encode_header({.boards = 1})}},
      {try_image_record, {emu::encode_record({}, {.erases = 1})}},
      {try_profile, {text_seed(emu::to_toml(profile)), text_seed("boards = 2\n")}},
      {try_array_message,
       {array::encode_attach({}), array::encode_welcome(profile.geometry),
        array::encode_requests(requests), array::encode_completions(completions)}},
      {try_workload,
       {text_seed("recordcount=10\noperationcount : 5\nreadproportion=0.\\\n 5\n#\n"
                  "requestdistribution=zipfian\nfieldlength 100\nthreadcount=2")}},
      {try_typed_text,
       {text_seed("ro,commit=5,compress=none,timing=off,x-systemd.automount"), text_seed("1.5 GiB"),
        text_seed("connectal:0:nodes=4"),
        text_seed("36 35 0:51 / /a\\040b rw shared:1 - fuse.barefs a.img rw,user_id=7\n")}}};
  for (FuzzedDecoder& decoder : volume_decoders()) decoders.push_back(std::move(decoder));
  return decoders;
}

}  // namespace

void fuzz_decoders(ByteView input) {
  static const std::vector<FuzzedDecoder> decoders = all_decoders();
  if (!input.empty()) decoders[input[0] % decoders.size()].decode(input.subspan(1));
}

std::vector<Bytes> decoder_seeds() {
  std::vector<Bytes> seeds;
  uint8_t choice = 0;
  for (const FuzzedDecoder& decoder : all_decoders()) {
    for (Bytes seed : decoder.seeds) {
      seed.insert(seed.begin(), choice);
      seeds.push_back(std::move(seed));
    }
    ++choice;
  }
  return seeds;
}

}  // namespace barefs::fuzz
