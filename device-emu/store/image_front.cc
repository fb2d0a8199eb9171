#include "device-emu/store/image_front.h"

#include <algorithm>
#include <functional>

#include "base/try.h"
#include "device-emu/profile_toml.h"

namespace barefs::emu {
namespace {

// Tries each other value of each byte, and keeps the first that makes the bytes intact. Against a
// checksum of 64 bits, the million or so tries cannot go wrong by chance.
bool repair_one_byte(ByteSpan bytes, const std::function<bool()>& is_intact) {
  // The work grows with the square of the length. A stock profile is shorter than this.
  constexpr size_t kMostBytesTried = 8 * kKiB;
  if (bytes.size() > kMostBytesTried) return false;
  for (uint8_t& byte : bytes) {
    for (int step = 1; step < 256; ++step) {
      ++byte;
      if (is_intact()) return true;
    }
    ++byte;
  }
  return false;
}

// The profile ends at the first zero, and the file's length gives the boards. The array's age is
// lost, and so is its division among hosts, which the next server sets again.
std::optional<ImageHeader> rebuild_header(ByteView front, uint64_t length) {
  if (front.size() < ImageLayout::kBoardsOffset) return {};
  const ByteView rest = front.subspan(ImageLayout::kProfileOffset);
  const ByteView text(rest.begin(), std::ranges::find(rest, 0));
  if (text.empty()) return {};
  const Result<Profile> profile = parse_profile(text_of(text), "its profile");
  if (!profile || !profile->validate()) return {};
  const ImageLayout layout(profile->geometry);
  const uint64_t board_bytes = layout.file_bytes(1) - layout.file_bytes(0);
  const uint64_t boards = (length - layout.file_bytes(0)) / board_bytes;
  if (boards == 0 || boards > UINT32_MAX) return {};
  return ImageHeader{.boards = static_cast<uint32_t>(boards),
                     .profile_bytes = static_cast<uint32_t>(text.size()),
                     .profile_checksum = checksum_of(text),
                     .version = ImageHeader::kVersionWithDeadBlocks};
}

// Sets `was_repaired` if the header is not as it was read.
Result<ImageHeader> find_header(ByteSpan front, uint64_t length, const std::string& path,
                                bool& was_repaired) {
  const ByteSpan stored = front.first(std::min(front.size(), ImageHeader::kBytes));
  Result<ImageHeader> header = decode_header(stored, path);
  if (header || stored.size() < ImageHeader::kBytes || is_sealed_header(stored)) return header;
  was_repaired = true;
  if (repair_one_byte(stored, [stored] { return is_sealed_header(stored); })) {
    return decode_header(stored, path);
  }
  if (header.error().code == ENOTSUP) return header;
  const std::optional<ImageHeader> rebuilt = rebuild_header(front, length);
  return rebuilt ? *rebuilt : header;
}

}  // namespace

Failure truncated_image(const std::string& path, uint64_t length, uint64_t needed) {
  return fail(EUCLEAN, "{} is truncated: it has {} bytes and needs {}; copy it again, whole", path,
              length, needed);
}

Result<ImageFront> read_image_front(const FileDescriptor& file, uint64_t length,
                                    const std::string& path) {
  Bytes bytes(std::min(length, ImageLayout::kBoardsOffset));
  TRY(with_context(path, file.read_at(0, bytes)));
  ImageFront front;
  TRY_ASSIGN(front.header, find_header(bytes, length, path, front.was_repaired));
  const uint64_t profile_end = ImageLayout::kProfileOffset + front.header.profile_bytes;
  if (length < profile_end) return truncated_image(path, length, profile_end);

  const ByteSpan text =
      ByteSpan(bytes).subspan(ImageLayout::kProfileOffset, front.header.profile_bytes);
  const auto is_intact = [&] { return checksum_of(text) == front.header.profile_checksum; };
  if (!is_intact()) {
    if (!repair_one_byte(text, is_intact)) {
      return fail(EUCLEAN, "{} has a damaged profile; restore the image from a copy", path);
    }
    front.was_repaired = true;
  }
  front.profile_text = text_of(text);
  return front;
}

}  // namespace barefs::emu
