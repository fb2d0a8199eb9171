#include "cli/text/listing_line.h"

#include <array>
#include <ctime>
#include <utility>

#include "base/printable.h"

namespace barefs::cli {
namespace {

char letter_of_type(uint32_t type) {
  switch (type) {
    case S_IFDIR: return 'd';
    case S_IFLNK: return 'l';
    case S_IFIFO: return 'p';
    case S_IFSOCK: return 's';
    case S_IFCHR: return 'c';
    case S_IFBLK: return 'b';
    default: return '-';
  }
}

std::string letters_of_mode(uint32_t mode) {
  std::string letters = letter_of_type(mode & S_IFMT) + std::string("rwxrwxrwx");
  for (size_t bit = 0; bit < 9; ++bit) {
    if ((mode & (uint32_t{S_IRUSR} >> bit)) == 0) letters[1 + bit] = '-';
  }
  if ((mode & S_ISUID) != 0) letters[3] = letters[3] == 'x' ? 's' : 'S';
  if ((mode & S_ISGID) != 0) letters[6] = letters[6] == 'x' ? 's' : 'S';
  if ((mode & S_ISVTX) != 0) letters[9] = letters[9] == 'x' ? 't' : 'T';
  return letters;
}

// A time that the C library has no date for is shown in seconds.
std::string date_in_utc(int64_t seconds) {
  const auto time = static_cast<time_t>(seconds);
  std::tm parts{};
  if (!std::in_range<time_t>(seconds) || ::gmtime_r(&time, &parts) == nullptr) {
    return fmt::format("@{}", seconds);
  }
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%Y-%m-%d %H:%M:%S", &parts)};
}

}  // namespace

std::string listing_line(const fs::Inode& inode, std::string_view name,
                         std::string_view link_target) {
  const bool is_device = S_ISCHR(inode.mode) || S_ISBLK(inode.mode);
  const std::string size =
      is_device ? fmt::format("{}, {}", inode.device >> 32, static_cast<uint32_t>(inode.device))
                : std::to_string(inode.size);
  return fmt::format("{} {:>3} {:>5} {:>5} {:>10} {} {}{}{}", letters_of_mode(inode.mode),
                     inode.links, inode.uid, inode.gid, size, date_in_utc(inode.modified.seconds),
                     printable(name), link_target.empty() ? "" : " -> ", printable(link_target));
}

}  // namespace barefs::cli
