#include "tests/rig/rig.h"

#include "base/random.h"
#include "fs/data/extent_map.h"

namespace barefs::fs {

Bytes noise(size_t size, uint64_t seed) {
  Bytes bytes(size);
  Random(seed).fill(bytes);
  return bytes;
}

Bytes prose(size_t size, uint64_t seed) {
  Bytes bytes = noise(size, seed);
  for (uint8_t& byte : bytes) byte = static_cast<uint8_t>('a' + byte % 4);
  return bytes;
}

Rig::Rig(const emu::Profile& profile, MountOptions mount_options,
         const mkfs::FormatOptions& format_options)
    : flash(profile), options(mount_options) {
  power_on();
  must(run(mkfs::format(*loop_, emulator_->device(), format_options)));
  mount();
}

Rig::Rig(emu::MemoryStore formatted, MountOptions mount_options)
    : flash(std::move(formatted)), options(mount_options) {}

void Rig::power_off() {
  volume_.reset();
  emulator_.reset();
  loop_.reset();
}

void Rig::power_on() {
  power_off();
  loop_ = std::make_unique<EventLoop>(Clock::virtual_time);
  emulator_ = std::make_unique<emu::Emulator>(*loop_, flash);
}

void Rig::mount() {
  power_on();
  volume_ = must(run(Volume::mount(*loop_, emulator_->device(), options)));
}

void Rig::unmount() {
  must(run(volume_->unmount()));
  power_off();
}

void Rig::cut_power() {
  emulator_->cut_power();
  power_off();
}

void Rig::remount() {
  unmount();
  mount();
}

InodeId Rig::create(const std::string& name, uint32_t mode, InodeId directory) {
  return must(run(volume_->names().create(directory, name, {.mode = mode}))).id;
}

InodeId Rig::find(const std::string& name, InodeId directory) {
  return must(run(volume_->names().lookup(directory, name))).id;
}

void Rig::remove(const std::string& name, InodeId directory) {
  const Names::Orphan orphan = must(run(volume_->names().unlink(directory, name)));
  if (orphan) volume_->inodes().release(*orphan);
}

void Rig::write(InodeId file, uint64_t offset, ByteView bytes) {
  while (!bytes.empty()) {
    const ByteView part = bytes.first(std::min<size_t>(bytes.size(), 128 * kKiB));
    const size_t written = must(run(volume_->data().write(file, offset, part)));
    offset += written;
    bytes = bytes.subspan(written);
  }
}

void Rig::sync(InodeId file) { must(run(volume_->data().sync(file))); }

Inode Rig::stat(InodeId id) { return must(run(volume_->inodes().get(id))).inode; }

Result<Bytes> Rig::read(InodeId file, uint64_t offset, size_t size) {
  TRY_ASSIGN(const std::vector<Buffer> pieces, run(volume_->data().read(file, offset, size)));
  Bytes bytes;
  for (const Buffer& piece : pieces)
    bytes.insert(bytes.end(), piece.view().begin(), piece.view().end());
  return bytes;
}

Bytes Rig::contents(InodeId file) { return must(read(file, 0, stat(file).size)); }

std::vector<Extent> Rig::extents(InodeId file) {
  const auto find_all = [file](Transaction& tx) { return find_extents(tx, file, kWholeFile); };
  return must(run(volume().store().run<std::vector<Extent>>(Access::read, find_all)));
}

}  // namespace barefs::fs
