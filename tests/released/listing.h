// What an image holds, as text. Listings are committed beside the images, so the form is fixed.
#pragma once

#include <map>
#include <set>
#include <string>

#include "device-emu/store/store.h"
#include "fs/format/inode.h"
#include "fs/format/superblock.h"
#include "ftl/settings.h"

namespace barefs::released {

struct File {
  fs::InodeId id{};
  fs::Inode inode;
  Bytes contents;  // Or a link's target. Lost units are zeros.
  std::set<uint64_t> lost_units;
  std::map<std::string, Bytes> xattrs;
};

// By path. The root's is empty.
using Files = std::map<std::string, File>;

// The emulator's part: geometry, wear, bad blocks and torn pages.
std::string list_flash(const emu::Store& store);

// A line for each key.
std::string list_profile(const emu::Profile& profile);

std::string list_volume(const fs::Superblock& super, const Files& files);
std::string list_disk(const ftl::FormatSettings& settings, ByteView contents);

}  // namespace barefs::released
