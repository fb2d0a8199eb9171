#include "rawflash/drivers/mtd_info.h"

#include <linux/major.h>
#include <mtd/mtd-user.h>

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <sstream>

#include "base/text_file.h"
#include "base/try.h"
#include "base/units.h"
#include "rawflash/drivers/device_node.h"

namespace barefs::drivers {
namespace {

// The kernel runs one call of a chip at a time. More tags would only put reads behind programs.
constexpr uint32_t kMtdTags = 16;

std::string mtd_folder(unsigned index) { return fmt::format("/sys/class/mtd/mtd{}", index); }

bool mtds_overlap(unsigned one, unsigned other) {
  return one == other || std::ranges::count(mtds_containing(one), other) > 0 ||
         std::ranges::count(mtds_containing(other), one) > 0;
}

Result<> check_not_attached(const std::string& path, unsigned index) {
  std::error_code without_ubi;
  for (const auto& entry : std::filesystem::directory_iterator("/sys/class/ubi", without_ubi)) {
    const Result<uint64_t> attached = read_number_attribute(entry.path(), "mtd_num");
    if (!attached || !mtds_overlap(static_cast<unsigned>(*attached), index)) continue;
    return fail(EADDRINUSE, "{} is attached to UBI as {}; detach it with ubidetach -m {}", path,
                entry.path().filename().string(), *attached);
  }
  return {};
}

// A mounted JFFS2 shows the numbers of /dev/mtdblockN too.
Result<> check_not_mounted(const std::string& path, unsigned index) {
  TRY_ASSIGN(const std::string table, read_text_file("/proc/self/mountinfo"));
  std::istringstream lines(table);
  for (std::string line; std::getline(lines, line);) {
    std::istringstream fields(line);
    std::string skipped;
    std::string directory;
    unsigned major = 0;
    unsigned minor = 0;
    char colon = 0;
    fields >> skipped >> skipped >> major >> colon >> minor >> skipped >> directory;
    if (major != MTD_BLOCK_MAJOR || !mtds_overlap(minor, index)) continue;
    return fail(EADDRINUSE, "{} is mounted on {}; unmount it first", path, directory);
  }
  return {};
}

Result<> check_is_nand(const std::string& path, const std::string& type) {
  if (type == "nand" || type == "mlc-nand") return {};
  if (type == "nor" || type == "dataflash") {
    return fail(ENOTSUP, "{} is NOR flash, and barefs needs NAND; use JFFS2 or UBIFS on it", path);
  }
  return fail(ENOTSUP, "{} is an MTD device of type \"{}\", and barefs needs NAND", path, type);
}

}  // namespace

Result<MtdInfo> read_mtd_info(unsigned index) {
  const std::string folder = mtd_folder(index);
  MtdInfo info;
  TRY_ASSIGN(info.type, read_attribute(folder, "type"));
  TRY_ASSIGN(info.flags, read_number_attribute(folder, "flags"));
  TRY_ASSIGN(info.size_bytes, read_number_attribute(folder, "size"));
  TRY_ASSIGN(info.block_bytes, read_number_attribute(folder, "erasesize"));
  TRY_ASSIGN(info.page_bytes, read_number_attribute(folder, "writesize"));
  TRY_ASSIGN(info.ecc_strength, read_number_attribute(folder, "ecc_strength"));
  TRY_ASSIGN(info.ecc_step_bytes, read_number_attribute(folder, "ecc_step_size"));
  TRY_ASSIGN(info.bitflip_threshold, read_number_attribute(folder, "bitflip_threshold"));
  return info;
}

Result<Geometry> mtd_geometry(const std::string& path, const MtdInfo& info,
                              uint32_t pairing_distance) {
  TRY(check_is_nand(path, info.type));
  const bool is_mlc = info.type == "mlc-nand" && (info.flags & MTD_SLC_ON_MLC_EMULATION) == 0;
  if (is_mlc && pairing_distance == 0) {
    return fail(EINVAL,
                "{0} is MLC NAND, and the kernel does not say which of its pages share cells; "
                "take the distance from the data sheet and name it, as in {0}:pairing=3",
                path);
  }
  if (!is_mlc && pairing_distance != 0) {
    return fail(EINVAL, "{} has no paired pages; leave out pairing=", path);
  }

  const auto count = [](uint64_t whole, uint64_t part) {
    return static_cast<uint32_t>(part == 0 ? 0 : std::min<uint64_t>(whole / part, UINT32_MAX));
  };
  const Geometry geometry{.blocks_per_chip = count(info.size_bytes, info.block_bytes),
                          .pages_per_block = count(info.block_bytes, info.page_bytes),
                          .page_bytes = static_cast<uint32_t>(info.page_bytes),
                          .tags = kMtdTags,
                          .cell_type = is_mlc ? CellType::mlc : CellType::slc,
                          .pairing_distance = std::max(1U, pairing_distance),
                          .has_slc_mode = is_mlc,
                          .correctable_bits = static_cast<uint32_t>(info.ecc_strength),
                          .reports_failures = info.ecc_strength > 0};
  if (const Result<> valid = geometry.validate(); !valid) {
    return fail(ENOTSUP, "{} cannot be used: {}", path, valid.error().describe());
  }
  return geometry;
}

uint32_t estimate_worst_step(const MtdInfo& info, uint32_t bits_in_page) {
  const uint64_t steps =
      info.ecc_step_bytes == 0 ? 1 : divide_up(info.page_bytes, info.ecc_step_bytes);
  const uint64_t twice_the_mean = divide_up(2 * uint64_t{bits_in_page}, steps);
  return std::min(bits_in_page, static_cast<uint32_t>(std::min(twice_the_mean, info.ecc_strength)));
}

// In sysfs a partition's folder lies inside that of the device that it is cut from.
std::vector<unsigned> mtds_containing(unsigned index) {
  constexpr std::string_view kPrefix = "mtd";
  std::error_code ignored;
  std::vector<unsigned> found;
  for (const auto& folder : std::filesystem::canonical(mtd_folder(index), ignored).parent_path()) {
    const std::string name = folder;
    unsigned number = 0;
    if (name.starts_with(kPrefix) &&
        std::from_chars(name.data() + kPrefix.size(), name.data() + name.size(), number).ec ==
            std::errc()) {
      found.push_back(number);
    }
  }
  return found;
}

Result<> check_mtd_is_unused(const std::string& path, unsigned index) {
  TRY(check_not_attached(path, index));
  return check_not_mounted(path, index);
}

}  // namespace barefs::drivers
