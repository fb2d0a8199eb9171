#include "tests/sim/home.h"

namespace barefs::sim {
namespace {

Task<Result<Bytes>> read_unit_by_unit(fs::Volume& volume, const fs::Attributes& stat,
                                      std::set<uint64_t>& lost) {
  Bytes content(stat.inode.size);
  for (uint64_t offset = 0; offset < content.size(); offset += fs::kUnitBytes) {
    const Result<Bytes> unit = co_await read_bytes(volume, stat.id, offset, fs::kUnitBytes);
    if (unit) {
      copy_bytes(*unit, ByteSpan(content).subspan(offset));
    } else if (unit.error().code == EIO) {
      lost.insert(offset / fs::kUnitBytes);
    } else {
      co_return unit;
    }
  }
  co_return content;
}

Task<Result<>> survey_file(fs::Volume& volume, fs::InodeId directory, std::string name,
                           LostUnits lost, Home& home) {
  CO_TRY_ASSIGN(const fs::Attributes stat, co_await volume.names().lookup(directory, name));
  const FileId file = stat.inode.uid;
  home.found.tree.names[name] = file;
  if (!home.inodes.emplace(file, stat.id).second) co_return {};

  Result<Bytes> content = co_await read_bytes(volume, stat.id, 0, stat.inode.size);
  if (!content && lost == LostUnits::noted) {
    content = co_await read_unit_by_unit(volume, stat, home.found.lost[file]);
  }
  CO_TRY_ASSIGN(home.found.contents[file], std::move(content));
  const Result<Bytes> attribute = co_await volume.xattrs().get(stat.id, kAttributeName);
  if (attribute) {
    home.found.tree.attributes[file] = checksum_of(*attribute);
  } else if (attribute.error().code != ENODATA) {
    co_return fail(attribute.error());
  }
  co_return {};
}

}  // namespace

std::string directory_name(size_t client, size_t side) {
  return fmt::format("client{}.{}", client, side);
}

std::string Home::name(uint64_t number) { return fmt::format("{:.<{}}", number, 40 + 20 * number); }

fs::InodeId Home::directory_of(const std::string& name) const {
  return directories.at(static_cast<size_t>(name.front()) % directories.size());
}

Task<Result<>> make_home(fs::Volume& volume, size_t client) {
  const fs::NewInode directory{.mode = S_IFDIR | 0755};
  for (size_t side = 0; side < Home::kSides; ++side) {
    CO_TRY(co_await volume.names().create(fs::kRootInode, directory_name(client, side), directory));
  }
  co_return {};
}

Task<Result<Home>> survey_home(fs::Volume& volume, size_t client, LostUnits lost) {
  Home home;
  for (size_t side = 0; side < home.directories.size(); ++side) {
    CO_TRY_ASSIGN(const fs::Attributes directory,
                  co_await volume.names().lookup(fs::kRootInode, directory_name(client, side)));
    home.directories.at(side) = directory.id;
    CO_TRY_ASSIGN(const auto entries, co_await volume.names().list(directory.id, 0, SIZE_MAX));
    for (const fs::DirectoryEntry& entry : entries) {
      const Result<> read = co_await survey_file(volume, directory.id, entry.name, lost, home);
      if (!read) co_return fail(EIO, "name {:.2}: {}", entry.name, read.error().describe());
    }
  }
  co_return home;
}

Task<Result<Bytes>> read_bytes(fs::Volume& volume, fs::InodeId file, uint64_t offset,
                               uint64_t length) {
  CO_TRY_ASSIGN(const std::vector<Buffer> pieces,
                co_await volume.data().read(file, offset, length));
  Bytes bytes;
  bytes.reserve(length);
  for (const Buffer& piece : pieces) {
    bytes.insert(bytes.end(), piece.view().begin(), piece.view().end());
  }
  co_return bytes;
}

}  // namespace barefs::sim
