#include "base/text_file.h"

#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>

#include <array>
#include <cstdio>

#include "base/file_descriptor.h"
#include "base/try.h"
#include "base/units.h"

namespace barefs {
namespace {

constexpr uint64_t kMaxTextBytes = 16 * kMiB;

Result<std::string> read_to_end(const std::string& path) {
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(path, O_RDONLY));
  std::string text;
  std::array<char, 16 * kKiB> piece{};
  while (text.size() <= kMaxTextBytes) {
    const ssize_t got = ::read(file.get(), piece.data(), piece.size());
    if (got == 0) return text;
    if (got > 0) text.append(piece.data(), static_cast<size_t>(got));
    if (got < 0 && errno != EINTR) return fail_errno(path);
  }
  return fail(EFBIG, "{} is larger than {}; is it the right file?", path,
              format_size(kMaxTextBytes));
}

Result<std::string> utf8_from_utf16(const std::string& path, std::string wide) {
  iconv_t converter = ::iconv_open("UTF-8", "UTF-16");
  if (reinterpret_cast<intptr_t>(converter) == -1) return fail_errno(path + ": reading UTF-16");
  std::string narrow(2 * wide.size(), '\0');
  char* from = wide.data();
  char* to = narrow.data();
  size_t unread = wide.size();
  size_t room = narrow.size();
  ::iconv(converter, &from, &unread, &to, &room);
  ::iconv_close(converter);
  if (unread != 0) return fail(EILSEQ, "{} is not valid UTF-16; save it as UTF-8", path);
  narrow.resize(narrow.size() - room);
  return narrow;
}

std::string with_unix_line_ends(std::string_view text) {
  std::string result;
  char previous = '\0';
  for (const char letter : text) {
    if (letter != '\n' || previous != '\r') result += letter == '\r' ? '\n' : letter;
    previous = letter;
  }
  return result;
}

}  // namespace

Result<std::string> read_text_file(const std::string& path) {
  constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";
  TRY_ASSIGN(std::string text, read_to_end(path));
  if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF")) {
    TRY_ASSIGN(text, utf8_from_utf16(path, text));
  }
  if (text.starts_with(kUtf8Mark)) text.erase(0, kUtf8Mark.size());
  if (text.find('\0') != std::string::npos) {
    return fail(EILSEQ, "{} is not text; save it as UTF-8", path);
  }
  return with_unix_line_ends(text);
}

Result<> write_text_file(const std::string& path, std::string_view text) {
  const std::string draft = fmt::format("{}.{}.new", path, ::getpid());
  TRY_ASSIGN(const FileDescriptor file, FileDescriptor::open(draft, O_WRONLY | O_CREAT | O_TRUNC));
  Result<> written = file.write_at(0, bytes_of(text));
  if (written && std::rename(draft.c_str(), path.c_str()) != 0) written = fail_errno("rename");
  if (!written) ::unlink(draft.c_str());
  return with_context(path, written);
}

}  // namespace barefs
