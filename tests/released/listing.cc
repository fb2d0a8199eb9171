#include "tests/released/listing.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/checksum.h"
#include "device-emu/damage.h"
#include "device-emu/model/reliability.h"
#include "device-emu/profile_keys.h"
#include "tests/support/results.h"

namespace barefs::released {
namespace {

std::string time_text(fs::Timestamp time) {
  return fmt::format("{}.{:09}", time.seconds, time.nanos);
}

std::string digest_of(ByteView bytes) {
  return fmt::format("{} bytes, xxh3 {:016x}", bytes.size(), checksum_of(bytes));
}

}  // namespace

std::string list_flash(const emu::Store& store) {
  const Geometry& geometry = store.geometry();
  std::string text =
      fmt::format("flash: {} x {} x {} chips of {} blocks of {} pages of {} bytes, {} s old\n",
                  geometry.boards, geometry.buses, geometry.chips, geometry.blocks_per_chip,
                  geometry.pages_per_block, geometry.page_bytes, store.age_s());
  for (uint32_t number = 0; number < geometry.block_count(); ++number) {
    const BlockId block{number};
    const emu::BlockRecord& record = store.record(block);
    text += fmt::format("block {}: {} erases, {} pages", number, record.erases, record.programmed);
    if (record.mode == CellMode::slc) text += ", slc";
    if (record.unstable) text += ", unstable";
    if (record.worn_out) text += ", worn out";
    if (record.marked_bad) text += ", marked bad";
    if (record.dead) text += ", dead";
    if (emu::is_factory_bad(store.profile(), block)) text += ", factory bad";
    for (uint32_t page = 0; page < record.programmed; ++page) {
      const auto damage = static_cast<int>(must(emu::page_health(store, block, page)));
      if (damage != 0) text += fmt::format(", page {} has damage {}", page, damage);
    }
    text += '\n';
  }
  return text;
}

std::string list_profile(const emu::Profile& profile) {
  const auto as_text = [](const auto& plain) { return fmt::format("{}", plain); };
  std::string text;
  for (const auto& [key, value] : emu::keys_of(profile)) {
    text += fmt::format("{} [{}]\n", key, std::visit(as_text, value));
  }
  return text;
}

std::string list_volume(const fs::Superblock& super, const Files& files) {
  std::string text = fmt::format("volume: label {}, uuid {:02x}, made {}\n", super.label,
                                 fmt::join(super.uuid, ""), time_text(super.created));
  for (const auto& [path, file] : files) {
    const fs::Inode& inode = file.inode;
    text += fmt::format(
        "{}: inode {}, mode {:o}, owner {}:{}, links {}, flags {:#x}, size {}, units {}, "
        "device {:#x}\n  times {} {} {} {}\n",
        path.empty() ? "/" : path, fs::number_of(file.id), inode.mode, inode.uid, inode.gid,
        inode.links, inode.flags, inode.size, inode.units, inode.device, time_text(inode.accessed),
        time_text(inode.modified), time_text(inode.changed), time_text(inode.born));
    if (!file.contents.empty()) text += fmt::format("  holds {}\n", digest_of(file.contents));
    for (const uint64_t unit : file.lost_units) text += fmt::format("  unit {} is lost\n", unit);
    for (const auto& [name, value] : file.xattrs) {
      text += fmt::format("  {}: {}\n", name, digest_of(value));
    }
  }
  return text;
}

std::string list_disk(const ftl::FormatSettings& settings, ByteView contents) {
  constexpr size_t kBytesPerLine = 256 * kKiB;
  std::string text = fmt::format("disk: {} units of {}, slc buffer {}\n", settings.units,
                                 settings.content, settings.slc_buffer);
  for (size_t offset = 0; offset < contents.size(); offset += kBytesPerLine) {
    const size_t size = std::min(kBytesPerLine, contents.size() - offset);
    text += fmt::format("at {}: {}\n", offset, digest_of(contents.subspan(offset, size)));
  }
  return text;
}

}  // namespace barefs::released
