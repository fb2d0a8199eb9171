#include "rawflash/drivers/contents.h"

#include <blkid/blkid.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>

#include "base/try.h"
#include "rawflash/drivers/device_name.h"
#include "rawflash/drivers/device_node.h"

namespace barefs::drivers {
namespace {

using Finding = std::optional<std::string>;
using BlkidProbe = std::unique_ptr<blkid_struct_probe, void (*)(blkid_probe)>;

// Nearly every signature that blkid knows lies within this much of a device's start.
constexpr uint32_t kSignatureBytes = 128 * kKiB;

// With fewer, most chips of an array would be idle.
constexpr uint32_t kBlocksProbedAtOnce = 64;

Result<BlkidProbe> new_probe(const FileDescriptor& file) {
  BlkidProbe probe(::blkid_new_probe(), &::blkid_free_probe);
  if (!probe || ::blkid_probe_set_device(probe.get(), file.get(), 0, 0) != 0) {
    return fail(EIO, "libblkid cannot examine the device");
  }
  ::blkid_probe_enable_superblocks(probe.get(), 1);
  ::blkid_probe_set_superblocks_flags(probe.get(), BLKID_SUBLKS_TYPE | BLKID_SUBLKS_USAGE |
                                                       BLKID_SUBLKS_MAGIC | BLKID_SUBLKS_BADCSUM);
  ::blkid_probe_enable_partitions(probe.get(), 1);
  ::blkid_probe_set_partitions_flags(probe.get(), BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
  return probe;
}

Result<Finding> ask_blkid(const FileDescriptor& file) {
  TRY_ASSIGN(const BlkidProbe probe, new_probe(file));
  if (::blkid_do_probe(probe.get()) != 0) return std::nullopt;
  const auto value_of = [&probe](const char* key) {
    const char* value = "";
    ::blkid_probe_lookup_value(probe.get(), key, &value, nullptr);
    return std::string(value);
  };
  const std::string type = value_of("TYPE");
  if (type.empty()) return fmt::format("a partition table ({})", value_of("PTTYPE"));
  if (type == "ubi") return "a UBI image";
  return fmt::format("{} ({})", value_of("USAGE") == "filesystem" ? "a file system" : "a volume",
                     type);
}

// blkid reads no MTD device, so it is shown a copy of the first bytes in a file of the same size.
Result<Finding> ask_blkid_about_copy(ByteView start, uint64_t device_bytes) {
  const FileDescriptor copy(::memfd_create("flash", MFD_CLOEXEC));
  if (!copy.valid() || ::ftruncate(copy.get(), static_cast<off_t>(device_bytes)) != 0) {
    return fail_errno("making a file in memory");
  }
  TRY(copy.write_at(0, start));
  return ask_blkid(copy);
}

// blkid does not know JFFS2. Each of its nodes begins with 0x1985, in the writer's byte order.
bool starts_with_jffs2_node(ByteView page) {
  return (page[0] == 0x85 && page[1] == 0x19) || (page[0] == 0x19 && page[1] == 0x85);
}

// A descriptor that is not valid, unless the name is a block device's.
Result<FileDescriptor> open_if_block_device(const std::string& name, int flags) {
  const std::string path = DeviceName::parse(name).device;
  if (!is_block_device(path)) return FileDescriptor();
  return FileDescriptor::open(path, flags);
}

// A page that cannot be read counts as used: it may have been written with another ECC layout.
Task<Result<bool>> is_in_use(FlashQueue& flash, BlockId block) {
  if (flash.device().is_marked_bad(flash.geometry().address_of(block))) co_return false;
  const Buffer page = Buffer::uninitialized(flash.geometry().page_bytes);
  const PageRun first{block};
  const FlashOutcome outcome = co_await flash.read(first, page);
  if (outcome.status == FlashStatus::device_failed) co_return fail(EIO, "the device has failed");
  if (outcome.status == FlashStatus::bad_block) co_return false;
  co_return !outcome.ok() || !all_bytes_are(0xFF, page.view());
}

Task<Result<std::optional<BlockId>>> first_block_in_use(FlashQueue& flash) {
  const uint32_t blocks = flash.geometry().block_count();
  for (uint32_t first = 0; first < blocks; first += kBlocksProbedAtOnce) {
    std::vector<Task<Result<bool>>> probes;
    for (uint32_t block = first; block < std::min(blocks, first + kBlocksProbedAtOnce); ++block) {
      probes.push_back(is_in_use(flash, BlockId{block}));
    }
    co_await flash.drain();
    for (uint32_t i = 0; i < probes.size(); ++i) {
      CO_TRY_ASSIGN(const bool in_use, co_await probes[i]);
      if (in_use) co_return BlockId{first + i};
    }
  }
  co_return std::nullopt;
}

}  // namespace

Task<Result<Finding>> identify_contents(FlashQueue& flash, std::string name) {
  CO_TRY_ASSIGN(const FileDescriptor disk, open_if_block_device(name, O_RDONLY));
  if (disk.valid()) {
    CO_TRY_ASSIGN(Finding finding, ask_blkid(disk));
    if (finding) co_return finding;
  }

  CO_TRY_ASSIGN(const std::optional<BlockId> block, co_await first_block_in_use(flash));
  if (!block) co_return std::nullopt;
  const Buffer start = Buffer::zeroed(std::min(kSignatureBytes, flash.geometry().block_bytes()));
  const PageRun pages{*block};
  co_await flash.read(pages, start);  // Even a damaged signature is worth a look.
  if (starts_with_jffs2_node(start.view())) co_return "a file system (jffs2)";
  CO_TRY_ASSIGN(const Finding finding,
                ask_blkid_about_copy(start.view(), flash.geometry().raw_bytes()));
  co_return finding.value_or(
      fmt::format("data of an unknown kind, in block {}", number_of(*block)));
}

Result<> wipe_foreign_signatures(const std::string& name) {
  TRY_ASSIGN(const FileDescriptor disk, open_if_block_device(name, O_RDWR));
  if (!disk.valid()) return {};
  TRY_ASSIGN(const BlkidProbe probe, new_probe(disk));
  while (::blkid_do_probe(probe.get()) == 0) {
    if (::blkid_do_wipe(probe.get(), 0) != 0) {
      return fail(EIO, "{}: an old signature could not be removed; run wipefs on it", name);
    }
  }
  return {};
}

}  // namespace barefs::drivers
